// What must go on while the page is busy or hidden: the sound's socket, or the camera's beat.

onmessage = ({ data: { address, port, interval } }) => {
  if (interval) return beat(performance.now(), interval);
  const socket = Object.assign(new WebSocket(address), { binaryType: "arraybuffer" });
  socket.onmessage = ({ data }) => port.postMessage(data, [data]);
  port.onmessage = ({ data }) => socket.readyState === WebSocket.OPEN && socket.send(data);
};

function beat(last, interval) {
  const next = Math.max(last + interval, performance.now());
  postMessage(null);
  setTimeout(() => beat(next, interval), next - performance.now());
}
