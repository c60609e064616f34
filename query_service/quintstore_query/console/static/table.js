// The rows of an answer, a page at a time.
import { Answer } from "./answer.js";
import { byId, chooseByKeys, element } from "./dom.js";

const PAGE = 100;

export class Table {
  #answer = new Answer();
  #first = 0;
  #chosen = new Set();
  #host = byId("rows");

  constructor(choose) {
    const rowOf = (line) => this.#first + line.sectionRowIndex;
    this.#host.addEventListener("click", ({ target }) => {
      const line = target.closest("tbody tr");
      if (line) choose([rowOf(line)]);
    });
    chooseByKeys(this.#host, "tbody tr", (line, move) => {
      const row = Math.min(Math.max(rowOf(line) + move, 0), this.#answer.rows.length - 1);
      choose([row]);
      this.#lines[row - this.#first].focus();
    });
    byId("previous").onclick = () => this.#turnTo(this.#first - PAGE);
    byId("next").onclick = () => this.#turnTo(this.#first + PAGE);
  }

  get hasPages() {
    return this.#answer.rows.length > PAGE;
  }

  show(answer) {
    [this.#answer, this.#chosen] = [answer, new Set()];
    this.#turnTo(0);
  }

  select(rows) {
    this.#chosen = new Set(rows);
    const first = Math.floor(rows[0] / PAGE) * PAGE;
    if (rows.length && first !== this.#first) this.#turnTo(first);
    this.#mark();
    const line = this.#lines[rows[0] - this.#first];
    // Not scrollIntoView, which would also move a narrow page away from the map.
    const [box, frame] = [line?.getBoundingClientRect(), this.#host.getBoundingClientRect()];
    if (box) this.#host.scrollTop += Math.min(box.top - frame.top - 34, 0) + Math.max(box.bottom - frame.bottom, 0);
  }

  get #lines() {
    return Array.from(this.#host.querySelectorAll("tbody tr"));
  }

  #turnTo(first) {
    const { variables, rows, series, isAsk } = this.#answer;
    const page = rows.slice(first, first + PAGE);
    this.#first = first;
    byId("page").textContent = `${(first + 1).toLocaleString("en")} to ${(first + page.length).toLocaleString("en")}`;
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE >= rows.length;
    if (isAsk || !rows.length) {
      const text = isAsk ? (rows.length ? "Yes" : "No") : "No rows match.";
      return this.#host.replaceChildren(element("p", { className: "empty" }, text));
    }
    const heads = variables.map((name, column) => {
      const head = element("th", { scope: "col", className: page[0][column]?.isNumber ? "numeric" : "" }, `?${name}`);
      if (series.includes(name)) head.prepend(element("span", { className: "dot" }));
      head.firstElementChild?.style.setProperty("background", `var(--series-${series.indexOf(name) % 4})`);
      return head;
    });
    const lines = page.map((cells) => element("tr", {}, ...variables.map((_, column) => cellOf(cells[column]))));
    const parts = [element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...lines)];
    this.#host.replaceChildren(element("table", { role: "grid", ariaLabel: "Results" }, ...parts));
    this.#host.scrollTop = 0;
    this.#mark();
  }

  #mark() {
    const lines = this.#lines;
    const stop = lines.find((_, n) => this.#chosen.has(this.#first + n)) ?? lines[0];
    for (const [n, line] of lines.entries()) {
      line.ariaSelected = String(this.#chosen.has(this.#first + n));
      line.tabIndex = line === stop ? 0 : -1;
    }
  }
}

function cellOf(term) {
  if (!term) return element("td");
  const title = [term.value.slice(0, 2000), term.datatype].filter(Boolean).join("\n");
  const cell = element("td", { title, className: term.isNumber ? "numeric" : "" }, term.value.slice(0, 300));
  if (term.language) cell.append(element("span", { className: "quiet" }, ` @${term.language}`));
  return cell;
}
