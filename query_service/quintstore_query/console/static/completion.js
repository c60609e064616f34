// Offers the store's predicates and entities, and the query's own variables, as a name is typed.
import { byId, element } from "./dom.js";
import { json } from "./server.js";
import { tokensOf, written } from "./syntax.js";

const PAUSE_MS = 120;

export class Completion {
  #editor;
  #list = byId("completions");
  #offers = [];
  #word;
  #active = 0;
  #timer;
  #request;

  constructor(editor) {
    this.#editor = editor;
    editor.area.addEventListener("input", (event) => {
      this.#close();
      if (event.data?.length === 1) this.#timer = setTimeout(() => this.#offer(2), PAUSE_MS);
    });
    editor.area.addEventListener("keydown", (event) => this.#pressed(event));
    for (const name of ["blur", "pointerdown"]) editor.area.addEventListener(name, () => this.#close());
    this.#list.addEventListener("pointerdown", (event) => {
      event.preventDefault();
      const chosen = Array.from(this.#list.children).indexOf(event.target.closest("li"));
      if (chosen >= 0) this.#accept(chosen);
    });
  }

  #pressed(event) {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.ctrlKey && event.key === " ") this.#offer(0);
    else if (this.#list.hidden || event.ctrlKey || event.metaKey) return this.#close();
    else if (move) this.#activate((this.#active + move + this.#offers.length) % this.#offers.length);
    else if (event.key === "Enter" || event.key === "Tab") this.#accept(this.#active);
    else return this.#close();
    event.preventDefault();
  }

  async #offer(leastTyped) {
    this.#close();
    const [text, end] = [this.#editor.text, this.#editor.area.selectionEnd];
    const tokens = tokensOf(text);
    const token = tokens.find((each) => each.start < end && end <= each.end);
    const [typed] = text.slice(Math.max(end - 200, 0), end).match(/(?:<[^\s<>"{}()]*|[?$]?[\p{L}\p{N}_]*)$/u);
    if (typed.length < leastTyped || ["string", "comment", "number"].includes(token?.kind)) return;
    if (leastTyped && token?.kind === "keyword") return;
    const { signal } = (this.#request = new AbortController());
    const offers = /^[?$]/.test(typed) ? variablesAmong(tokens, typed) : await namesFrom(typed, signal);
    if (signal.aborted || !offers.length || (leastTyped && offers.some(({ name }) => name === typed))) return;
    [this.#offers, this.#word] = [offers, [end - typed.length, end]];
    const items = offers.map(({ name, role }, n) =>
      element("li", { id: `offer-${n}`, role: "option" }, name, element("small", {}, role)),
    );
    this.#list.replaceChildren(...items);
    this.#list.hidden = false;
    const { left, top, width } = this.#editor.positionOf(this.#word[0]);
    this.#list.style.left = `${Math.max(Math.min(left - 12, width - this.#list.offsetWidth), 0)}px`;
    this.#list.style.top = `${top + 4}px`;
    this.#activate(0);
  }

  #activate(active) {
    this.#active = active;
    for (const [n, item] of Array.from(this.#list.children).entries()) item.ariaSelected = String(n === active);
    this.#editor.area.setAttribute("aria-activedescendant", `offer-${active}`);
  }

  #accept(chosen) {
    this.#editor.replace(...this.#word, this.#offers[chosen].name);
  }

  #close() {
    clearTimeout(this.#timer);
    this.#request?.abort();
    this.#list.hidden = true;
    this.#editor.area.removeAttribute("aria-activedescendant");
  }
}

function variablesAmong(tokens, typed) {
  const names = new Set(tokens.filter(({ kind }) => kind === "variable").map(({ text }) => text));
  const uses = tokens.filter(({ text }) => text === typed).length;
  const fitting = [...names].filter((name) => name.startsWith(typed) && (name !== typed || uses > 1));
  return fitting.map((name) => ({ name, role: "variable" }));
}

async function namesFrom(typed, signal) {
  const found = await json("console/names", { prefix: typed.replace(/^</, "") }, { signal }).catch(() => ({}));
  const offers = (names = [], role) => names.map((name) => ({ name: written(name), role }));
  return [...offers(found.predicates, "predicate"), ...offers(found.entities, "entity")].slice(0, 12);
}
