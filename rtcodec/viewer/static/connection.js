// The one WebSocket. The page asks for each batch of news once it has drawn the last, so that a
// slow or hidden tab skips pictures and nothing queues up. viewer/messages.py describes the bytes.

const PART_TYPES = { uint8: Uint8Array, uint16: Uint16Array };

/** Split a binary message into its items, each with its arrays attached by name. */
function unpack(buffer) {
  const items = [];
  for (let at = 0; at < buffer.byteLength; ) {
    const length = new DataView(buffer).getUint32(at, true);
    const item = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, at + 4, length)));
    at += 4 + length;
    for (const [name, type, size] of item.arrays) {
      item[name] = new PART_TYPES[type](buffer.slice(at, at + size));
      at += size;
    }
    items.push(item);
  }
  return items;
}

/** Connect, and return a function that sends a command. */
export function connect({ onOpen, onItem, onClose }) {
  const token = encodeURIComponent(location.hash.slice(1));
  const socket = new WebSocket(`ws://${location.host}/socket?token=${token}`);
  const send = (name, value = null) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ name, value }));
  };
  let wasOpen = false;
  socket.binaryType = "arraybuffer";
  socket.onopen = () => {
    wasOpen = true;
    onOpen();
    send("next");
  };
  socket.onmessage = ({ data }) => {
    requestAnimationFrame(() => send("next"));
    unpack(data).forEach(onItem);
  };
  socket.onclose = () => onClose(wasOpen);
  // A new run on the same port differs only in its token, which does not reload the page by itself.
  addEventListener("hashchange", () => location.reload());
  return send;
}
