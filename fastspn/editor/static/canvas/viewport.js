// Pan and zoom of a picture.

import { h } from "../core/view.js";
import { distance } from "./geometry.js";

const [MIN_SCALE, MAX_SCALE, MAX_FITTED_SCALE] = [0.02, 5, 1.4];
const MARGIN = 36;
const CLICK_SLACK = 4;

/** Follow the pointer from `start` until it is released. `end` learns whether it went further than a click does. */
export function drag(start, { move, end }) {
  const following = new AbortController();
  let moved = false;
  const onMove = (event) => {
    moved ||= distance(start, event) > CLICK_SLACK;
    if (moved) move?.(event);
  };
  const onEnd = (event) => {
    following.abort();
    end?.(moved, event);
  };
  addEventListener("pointermove", onMove, following);
  addEventListener("pointerup", onEnd, following);
  addEventListener("pointercancel", onEnd, following);
}

export class Viewport {
  x = 0;
  y = 0;
  scale = 1;

  constructor(id) {
    this.id = id;
  }

  get element() {
    return document.getElementById(this.id);
  }

  /** The picture's own elements, without what is drawn over them. */
  get content() {
    return this.element.querySelector(".content");
  }

  view(attributes, content, overlay = null) {
    const onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / (event.ctrlKey ? 150 : 600)), event);
    };
    return h(
      "svg",
      { id: this.id, onwheel, ...attributes },
      h("g", { transform: this.#transform }, h("g", { class: "content" }, content), overlay),
    );
  }

  /** The point of the picture that lies under a point of the window. */
  locate({ x, y }) {
    const frame = this.element.getBoundingClientRect();
    return { x: (x - frame.x - this.x) / this.scale, y: (y - frame.y - this.y) / this.scale };
  }

  /** Drag the picture, or call `onClick` if the pointer stays where it is. */
  pan(start, onClick) {
    const { x, y } = this;
    drag(start, {
      move: (event) => this.#set(x + event.x - start.x, y + event.y - start.y, this.scale),
      end: (moved) => moved || onClick?.(),
    });
  }

  zoom(factor, around = null) {
    const frame = this.element.getBoundingClientRect();
    const fixed = this.locate(around ?? { x: frame.x + frame.width / 2, y: frame.y + frame.height / 2 });
    const scale = Math.min(Math.max(this.scale * factor, MIN_SCALE), MAX_SCALE);
    this.#set(this.x + fixed.x * (this.scale - scale), this.y + fixed.y * (this.scale - scale), scale);
  }

  /** Show the whole picture, once any pending update has been drawn. */
  async fit() {
    await null;
    if (!this.element) return;
    const frame = this.element.getBoundingClientRect();
    const box = this.content.getBBox();
    if (!box.width) return this.#set(0, 0, 1);
    const room = Math.min((frame.width - 2 * MARGIN) / box.width, (frame.height - 2 * MARGIN) / box.height);
    const scale = Math.min(Math.max(room, MIN_SCALE), MAX_FITTED_SCALE);
    const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
    this.#set(frame.width / 2 - x * scale, frame.height / 2 - y * scale, scale);
  }

  #set(x, y, scale) {
    Object.assign(this, { x, y, scale });
    // Nothing else changes, so there is no need to work out the views again.
    this.content.parentNode.setAttribute("transform", this.#transform);
  }

  get #transform() {
    return `translate(${this.x} ${this.y}) scale(${this.scale})`;
  }
}

export const netViewport = new Viewport("net");
