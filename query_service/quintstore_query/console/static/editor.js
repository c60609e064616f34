// A plain text area over a coloured copy of its text.
import { byId, element } from "./dom.js";
import { tokensOf } from "./syntax.js";

const LONGEST_COLOURED = 30_000;

export class Editor {
  area = byId("text");
  #painted = byId("painted");

  constructor(run) {
    this.area.addEventListener("input", () => this.#paint());
    this.area.addEventListener("scroll", () => (this.#painted.scrollTop = this.area.scrollTop));
    this.area.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      run();
    });
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    const focused = document.activeElement;
    this.replace(0, this.text.length, text);
    if (focused !== this.area) {
      this.area.blur();
      focused?.focus({ preventScroll: true });
    }
  }

  replace(start, end, text) {
    this.area.focus({ preventScroll: true });
    this.area.setSelectionRange(start, end);
    // Only execCommand keeps the change in the undo history.
    if (document.activeElement === this.area && document.execCommand("insertText", false, text)) return;
    this.area.setRangeText(text, start, end, "end");
    this.area.dispatchEvent(new Event("input"));
  }

  // The server counts lines and characters from 1.
  markError(line, column) {
    const lines = this.text.split("\n");
    const before = [
      ...lines.slice(0, line - 1),
      Array.from(lines[line - 1] ?? "")
        .slice(0, column - 1)
        .join(""),
    ];
    const offset = Math.min(before.join("\n").length, this.text.trimEnd().length - 1);
    this.#paint(offset);
    this.area.setSelectionRange(offset, offset);
    this.area.scrollTop = (this.#painted.querySelector("mark")?.offsetTop ?? 0) - 60;
  }

  // Where the character at an offset is, within the editor.
  positionOf(offset) {
    const texts = document.createTreeWalker(this.#painted, NodeFilter.SHOW_TEXT);
    while (texts.nextNode() && offset >= texts.currentNode.length) offset -= texts.currentNode.length;
    const range = new Range();
    range.setStart(texts.currentNode, offset);
    range.setEnd(texts.currentNode, offset + 1);
    const [box, frame] = [range.getBoundingClientRect(), this.#painted.getBoundingClientRect()];
    return { left: box.left - frame.left, top: box.bottom - frame.top, width: frame.width };
  }

  #paint(wrongAt = -1) {
    const tokens = tokensOf(this.text.slice(0, LONGEST_COLOURED));
    const parts = tokens.map(({ kind, text, start, end }) =>
      start <= wrongAt && wrongAt < end ? element("mark", {}, text) : element("span", { className: kind }, text),
    );
    this.#painted.replaceChildren(...parts, `${this.text.slice(LONGEST_COLOURED)}\n`);
    this.#painted.scrollTop = this.area.scrollTop;
    this.area.ariaInvalid = String(wrongAt >= 0);
  }
}
