// Starts the console, and switches between its modes and views.
import { byId, counted, save } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { WorldMap } from "./map.js";
import { cancel, showProblem } from "./outcome.js";
import { Querying } from "./querying.js";
import { Searching } from "./searching.js";
import { askForToken, json } from "./server.js";
import { TimeLine } from "./time-line.js";

const choose = (rows) => mode.choose(rows);
const map = new WorldMap(choose);
const timeLine = new TimeLine({
  choose,
  onDrag: (range) => map.showRange(range),
  onRange: (from, to) => mode.setRange(from, to),
});
const querying = new Querying(map, timeLine, arrange);
const searching = new Searching(map, timeLine);
let [mode, showsPlan, hasStarted] = [querying, false, false];

function arrange() {
  const isQuery = mode === querying;
  const pressed = { "to-query": isQuery, "to-search": !isQuery, "to-rows": !showsPlan, "to-plan": showsPlan };
  const shown = {
    "query-mode": isQuery,
    drawing: isQuery,
    range: isQuery,
    "search-mode": !isQuery,
    rows: isQuery && !showsPlan,
    pager: isQuery && !showsPlan && querying.table.hasPages,
    hits: !isQuery && !showsPlan,
    plan: showsPlan,
  };
  for (const [id, is] of Object.entries(pressed)) byId(id).ariaPressed = String(is);
  for (const [id, is] of Object.entries(shown)) byId(id).hidden = !is;
}

function switchTo(next) {
  if (next === mode) return;
  cancel();
  mode.leave();
  mode = next;
  showProblem("");
  arrange();
  mode.enter();
}

async function download(accept, name) {
  save(await (await mode.download(accept)).blob(), name);
}

async function start() {
  const needed = [...new Set(EXAMPLES.flatMap(({ needs }) => needs ?? []))];
  const { statements, revision, predicates, tileUrl } = await json(
    "console/store",
    needed.map((name) => ["predicate", name]),
  );
  byId("store").textContent = `${counted(statements, "statement")} · revision ${revision}`;
  if (hasStarted) return;
  hasStarted = true;
  if (tileUrl) map.useTiles(tileUrl);
  querying.offer(EXAMPLES.filter(({ needs }) => !needs || predicates.includes(needs)));
}

const report = (error) => showProblem(error.message);
byId("to-query").onclick = () => switchTo(querying);
byId("to-search").onclick = () => switchTo(searching);
for (const id of ["to-rows", "to-plan"]) {
  byId(id).onclick = () => {
    showsPlan = id === "to-plan";
    arrange();
  };
}
byId("as-csv").onclick = () => download("text/csv", "answer.csv").catch(report);
byId("as-geojson").onclick = () => download("application/geo+json", "answer.geojson").catch(report);
byId("token-open").onclick = async () => (await askForToken()) && start().catch(report);
start().catch(report);
