// The queries that were run in this browser, latest first. Neither their answers nor a token is kept.
import { byId, element } from "./dom.js";

const KEY = `quintstore-history:${location.pathname}`; // a proxy may serve several stores from one origin
const [MOST_KEPT, LONGEST_KEPT] = [100, 20_000]; // together within the least quota of browsers

export class History {
  #use;

  // `use` runs a query.
  constructor(use) {
    this.#use = use;
    byId("clear-history").onclick = () => this.#write([]);
    addEventListener("storage", () => this.#draw());
    this.#draw();
  }

  // A query that was run before moves to the top.
  add(query, outcome) {
    if (!query.trim() || query.length > LONGEST_KEPT) return;
    const others = read().filter((entry) => entry.query !== query);
    this.#write([{ query, outcome, at: Date.now() }, ...others].slice(0, MOST_KEPT));
  }

  #write(entries) {
    try {
      localStorage.setItem(KEY, JSON.stringify(entries));
    } catch {
      // A browser may refuse to store anything, which must not fail the query.
    }
    this.#draw();
  }

  #draw() {
    const items = read().map(({ query, outcome, at }) => {
      const when = new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
      const parts = [element("span", { className: "quiet" }, `${when} · ${outcome}`), element("code", {}, query)];
      return element("li", {}, element("button", { onclick: () => this.#use(query) }, ...parts));
    });
    byId("clear-history").disabled = !items.length;
    byId("past").replaceChildren(...items);
  }
}

// It is read anew each time, because other tabs add to it.
function read() {
  try {
    return JSON.parse(localStorage.getItem(KEY)).filter(({ query }) => typeof query === "string");
  } catch {
    return [];
  }
}
