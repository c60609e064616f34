// Calls to the query service. URLs are relative, so the console also works under a proxy's path.
import { byId } from "./dom.js";

const KEY = "quintstore-token";
let asking;

export class Refusal extends Error {
  constructor(message, details = {}) {
    super(message);
    this.details = details;
  }
}

export async function post(path, fields, { signal, accept = "application/json" } = {}) {
  for (;;) {
    const token = sessionStorage.getItem(KEY);
    const headers = { Accept: accept, ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(path, { method: "POST", body: new URLSearchParams(fields), headers, signal }).catch(
      (error) => Promise.reject(signal?.aborted ? error : new Refusal("The server cannot be reached.")),
    );
    byId("token-open").hidden = !token && response.status !== 401;
    if (response.ok) return response;
    if (response.status === 401 && (await askForToken(token ? "That token was refused." : ""))) continue;
    // Further lines quote the query, which the editor marks instead.
    const message = (await response.text()).split("\n")[0] || `The server answered ${response.status}.`;
    throw new Refusal(message, JSON.parse(response.headers.get("Quintstore-Details") ?? "{}"));
  }
}

export const json = async (...request) => (await post(...request)).json();

// Resolves to whether a token was given.
export function askForToken(note = "") {
  const dialog = byId("token-dialog");
  const input = dialog.querySelector("input");
  asking ??= new Promise((resolve) => {
    byId("token-note").textContent = `${note} It is kept in this tab only.`;
    dialog.returnValue = input.value = "";
    dialog.showModal();
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(KEY, input.value.trim());
      asking = undefined;
      resolve(Boolean(dialog.returnValue));
    };
  });
  return asking;
}
