// The thread of messages, and the box to write one in.

import { element, make, setText } from "./elements.js";
import { isOver } from "./status.js";

const LONGEST_TEXT = 500; // characters
const PREVIEW_TIME = 8000; // ms for which a message stands over the picture while the panel is closed
const STATES = { received: "", waiting: "Sending…", delivered: "Delivered", sent: "Sent, one-way", failed: "Not delivered" };

export class Messages {
  constructor(send) {
    this.items = new Map(); // by number
    this.unread = 0;
    element("draft").oninput = showRoom;
    element("draft").onkeydown = (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      element("send").click();
    };
    element("composer").onsubmit = (event) => {
      event.preventDefault();
      if (isOver()) return;
      send("message", element("draft").value.trim());
      element("draft").value = "";
      showRoom();
    };
    element("open-messages").addEventListener("click", () => this.markUnread(0));
  }

  update(messages) {
    for (const [number, item] of this.items) {
      if (number < messages[0].number && this.items.delete(number)) item.remove();
    }
    for (const { number, text, state } of messages) {
      if (!this.items.has(number)) this.add(number, text, state);
      const item = this.items.get(number);
      if (item.className !== state) [item.className, item.lastChild.textContent] = [state, STATES[state]];
    }
  }

  add(number, text, state) {
    const item = element("thread").appendChild(make("li"));
    item.append(make("p", { textContent: text, dir: "auto" }), make("small"));
    this.items.set(number, item);
    queueMicrotask(scrollToNewest);
    if (state === "received" && element("messages").hidden) this.markUnread(this.unread + 1, text);
  }

  markUnread(count, text = "") {
    this.unread = count;
    Object.assign(element("unread"), { textContent: count, hidden: !count });
    Object.assign(element("preview"), { textContent: text, hidden: !text });
    clearTimeout(this.timer);
    this.timer = setTimeout(() => (element("preview").hidden = true), PREVIEW_TIME);
    scrollToNewest();
  }
}

function scrollToNewest() {
  element("thread").scrollTop = element("thread").scrollHeight;
}

function showRoom() {
  const length = [...element("draft").value.trim()].length;
  element("send").disabled = !length || length > LONGEST_TEXT;
  setText("room", length > LONGEST_TEXT ? `${length} characters; a message may have ${LONGEST_TEXT}.` : "");
}
