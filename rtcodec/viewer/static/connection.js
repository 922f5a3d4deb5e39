// The socket for pictures and commands. The page asks for each batch of news once it has drawn the
// last, so that a slow tab skips pictures and nothing queues up. viewer/messages.py describes the bytes.

const HIDDEN_INTERVAL = 1000; // ms
const SLOW_DRAWING = 60; // ms
const LONGEST_REST = 1000; // ms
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

/** After the next drawing. If that was slow, as long again, so that the buttons and the codec get their turn. */
function afterRest(action) {
  const began = performance.now();
  requestAnimationFrame(() =>
    setTimeout(() => {
      const spent = performance.now() - began;
      setTimeout(action, spent > SLOW_DRAWING ? Math.min(spent, LONGEST_REST) : 0);
    }),
  );
}

export const addressOf = (route) => `ws://${location.host}/${route}?token=${encodeURIComponent(location.hash.slice(1))}`;

/** Connect, and return a function that sends a command. */
export function connect({ onOpen, onItem, onClose }) {
  const socket = new WebSocket(addressOf("socket"));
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
    // A hidden tab draws nothing, but must still learn of messages and of the call's end.
    if (document.hidden) setTimeout(() => send("next"), HIDDEN_INTERVAL);
    else afterRest(() => send("next"));
    unpack(data).forEach(onItem);
  };
  socket.onclose = () => onClose(wasOpen);
  document.addEventListener("visibilitychange", () => send("next"));
  // A new run on the same port differs only in its token, which does not reload the page by itself.
  addEventListener("hashchange", () => location.reload());
  return send;
}
