// Stills: the buttons, and a card for each with its progress. A card opens the magnifier.

import { bytes, element, make } from "./elements.js";
import { Magnifier } from "./magnifier.js";
import { toImageData } from "./screen.js";
import { isOver, notify } from "./status.js";

const KEPT = { own: 1, far: 3 }; // cards
const sideOf = (still) => (still.is_ours ? "own" : "far");
const keyOf = (still) => `${sideOf(still)} ${still.number}`;

class Card {
  constructor(still, onOpen, onCancel) {
    this.still = still;
    this.picture = make("canvas", { role: "img", ariaLabel: "The still" }); // at its own size
    this.item = element("still-card").content.firstElementChild.cloneNode(true);
    this.item.dataset.side = sideOf(still);
    this.item.querySelector(".open").onclick = onOpen;
    this.cancel = this.item.querySelector(".cancel").onclick = onCancel;
    element("still-cards").prepend(this.item);
  }

  draw(picture) {
    this.aspect = picture.aspect;
    Object.assign(this.picture, { width: picture.width, height: picture.height });
    this.picture.getContext("2d").putImageData(toImageData(picture), 0, 0);
    const small = this.item.querySelector("canvas");
    small.height = Math.ceil(small.width / picture.aspect);
    Object.assign(small.getContext("2d"), { imageSmoothingQuality: "high" }).drawImage(this.picture, 0, 0, small.width, small.height);
  }

  get caption() {
    const { is_ours, is_over, progress, size } = this.still;
    const [going, done] = is_ours ? ["Sending", "Sent"] : ["Receiving", "Finished"];
    const state = progress === 1 ? done : `${is_over ? "Stopped at" : going} ${Math.floor(100 * progress)}%`;
    return `${state} · ${bytes(size)}`;
  }

  update(still) {
    this.still = still;
    this.item.querySelector("small").textContent = this.caption;
    Object.assign(this.item.querySelector("progress"), { value: still.progress, hidden: still.is_over });
    this.item.querySelector(".cancel").ariaLabel = still.is_over ? "Remove the still" : "Cancel the still";
  }
}

export class Stills {
  constructor(send) {
    Object.assign(this, { send, cards: new Map(), magnifier: new Magnifier(), hasAsked: false });
    element("send-still").onclick = () => send("send_still");
    element("ask-for-still").onclick = () => {
      this.hasAsked = true;
      send("ask_for_still");
      notify("You have asked for a still.");
    };
  }

  show(item) {
    const card = this.cards.get(keyOf(item.still)) ?? this.add(item.still);
    card.draw(item);
    card.update(item.still);
    if (this.hasAsked && !item.still.is_ours && card.isNew) {
      this.hasAsked = false;
      this.magnifier.open(card);
    }
    card.isNew = false;
    this.magnifier.update();
  }

  add(still) {
    const others = [...this.cards.values()].filter((each) => sideOf(each.still) === sideOf(still));
    others.slice(0, Math.max(0, others.length + 1 - KEPT[sideOf(still)])).forEach((each) => this.remove(each));
    const cancel = () => (card.still.is_over ? this.remove(card) : this.send("cancel_still", still.is_ours));
    const card = Object.assign(new Card(still, () => this.magnifier.open(card), cancel), { isNew: true });
    this.cards.set(keyOf(still), card);
    return card;
  }

  remove(card) {
    this.cards.delete(keyOf(card.still));
    card.item.remove();
  }

  update({ stills }) {
    Object.assign(element("send-still"), { hidden: !stills.sends, disabled: isOver() || stills.obstacle !== null });
    element("send-still").title = stills.obstacle ? `No still can be sent: ${stills.obstacle}` : "Send a sharp still. Shortcut: P";
    element("ask-for-still").hidden = !stills.may_ask || isOver();
    element("allow_stills").parentElement.hidden = !stills.sends || !stills.can_be_asked;
    this.follow(stills.going);
  }

  /** A still that is not among these is over. */
  follow(going) {
    for (const card of new Set([...this.cards.values(), this.magnifier.card].filter(Boolean))) {
      card.update(going.find((still) => keyOf(still) === keyOf(card.still)) ?? { ...card.still, is_over: true });
    }
    this.magnifier.update();
  }
}
