// What queries and searches share: one request at a time, and its status, problem, warnings, plan and downloads.
import { byId, element } from "./dom.js";
import { Refusal } from "./server.js";

let running;

export const isRunning = () => Boolean(running);

export const cancel = () => running?.abort();

// `work` gets an abort signal, and gives `{ summary, warnings, plan }`. Resolves to its error, if any.
export async function attempt(work) {
  cancel();
  const own = (running = new AbortController());
  const began = performance.now();
  showProblem("");
  showRunning(true);
  try {
    const outcome = await work(own.signal);
    show({
      ...outcome,
      summary: `${outcome.summary} · ${Math.round(performance.now() - began).toLocaleString("en")} ms`,
    });
  } catch (error) {
    if (running !== own) return undefined;
    show({ summary: own.signal.aborted ? "Stopped" : "Failed" });
    if (!own.signal.aborted)
      showProblem(error instanceof Refusal ? error.message : `The answer broke off: ${error.message}`);
    return error;
  } finally {
    if (running === own) {
      running = undefined;
      showRunning(false);
    }
  }
}

export function show({ summary = "", warnings = [], plan }) {
  byId("status").textContent = summary;
  byId("warnings").replaceChildren(...warnings.map((warning) => element("li", {}, warning)));
  document.body.classList.toggle("outdated", Boolean(summary) && plan === undefined);
  byId("plan").textContent = plan ?? "";
  for (const id of ["as-csv", "as-geojson"]) byId(id).disabled = plan === undefined;
}

export function showProblem(message) {
  Object.assign(byId("problem"), { textContent: message, hidden: !message });
}

function showRunning(isBusy) {
  byId("run").textContent = isBusy ? "Stop" : "Run";
  byId("answer").ariaBusy = String(isBusy);
  if (isBusy) byId("status").textContent = "Running…";
}
