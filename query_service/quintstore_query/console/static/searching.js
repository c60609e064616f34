// The search mode: the places near a spot that are closely linked to some words.
import { spanOf } from "./dates.js";
import { byId, chooseByKeys, counted, element } from "./dom.js";
import { spotText } from "./filters.js";
import { attempt, show } from "./outcome.js";
import { json, post } from "./server.js";

export class Searching {
  #form = byId("search-mode");
  #fields = this.#form.elements;
  #list = byId("hits");
  #markers = [];
  #asked;
  #map;
  #timeLine;

  constructor(map, timeLine) {
    [this.#map, this.#timeLine] = [map, timeLine];
    const { leaflet } = map;
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#search();
    };
    // A date and a range exclude each other.
    this.#fields.at.oninput = () => (this.#fields.from.value = this.#fields.to.value = "");
    this.#fields.from.oninput = this.#fields.to.oninput = () => (this.#fields.at.value = "");
    leaflet.on("click", ({ latlng }) => this.#pick(latlng));
    leaflet.getContainer().addEventListener("keydown", ({ key, target, currentTarget }) => {
      if (key === "Enter" && target === currentTarget) this.#pick(leaflet.getCenter());
    });
    const open = (item) => this.#markers[Array.from(this.#list.children).indexOf(item)]?.openPopup();
    this.#list.addEventListener("click", ({ target }) => open(target.closest("li")));
    chooseByKeys(this.#list, "li", (item, move) => {
      const next = [item.previousElementSibling, item, item.nextElementSibling][move + 1] ?? item;
      open(next);
      next.focus();
    });
  }

  enter() {
    byId("map").classList.add("aiming");
    byId("map-note").textContent = "Click a spot to search near";
    byId("time-note").textContent = "Drag to favour a range of dates";
    this.#map.showRegion(undefined);
    this.#timeLine.show([], { fit: false });
    this.#fields.words.focus();
    this.#refresh();
  }

  leave() {
    byId("map").classList.remove("aiming");
  }

  choose() {}

  setRange(from, to) {
    [this.#fields.at.value, this.#fields.from.value, this.#fields.to.value] = ["", from, to];
    this.#refresh();
  }

  download(accept) {
    return post("places", this.#asked, { accept });
  }

  #pick({ lat, lng }) {
    if (this.#form.hidden) return;
    this.#fields.near.value = spotText([lat, lng]);
    this.#refresh();
  }

  #refresh() {
    if (this.#form.checkValidity()) return this.#search();
    show({});
    this.#show([], "Type some words, and click a spot on the map.");
  }

  #search() {
    const asked = Array.from(new FormData(this.#form), ([name, value]) => [name, value.trim()]).filter(
      ([, value]) => value,
    );
    return attempt(async (signal) => {
      const { hits, warnings, plan } = await json("places", [...asked, ["explain", "true"]], { signal });
      this.#asked = asked;
      this.#show(hits, "No place is linked to all of these words.");
      return { summary: counted(hits.length, "place"), warnings, plan };
    });
  }

  #show(hits, otherwise) {
    const { near, at, from, to } = this.#fields;
    const spot = near.value.split(",").map(parseFloat);
    this.#timeLine.showRange(spanOf(at.value.trim() || `${from.value.trim()}/${to.value.trim()}`));
    this.#markers = this.#map.showHits(hits, spot.length === 2 && spot.every(Number.isFinite) && spot, (hit) =>
      element("div", {}, ...card(hit)),
    );
    const items = hits.map((hit, n) =>
      element("li", { tabIndex: n ? -1 : 0 }, element("span", { className: "rank" }, n + 1), ...card(hit)),
    );
    this.#list.replaceChildren(...(items.length ? items : [element("p", { className: "empty" }, otherwise)]));
    for (const [n, marker] of this.#markers.entries()) {
      marker.on("popupopen popupclose", ({ type }) => {
        for (const each of [items[n], marker.getElement()]) each?.setAttribute("aria-current", type === "popupopen");
      });
    }
  }
}

function card({ place, score, distance_km: km, paths }) {
  const figures = `${km.toLocaleString("en", { maximumFractionDigits: km < 10 ? 1 : 0 })} km · score ${score.toPrecision(3)}`;
  const step = (name, n) => (n % 2 ? element("span", { className: "edge" }, ` → ${name} → `) : name);
  return [
    element("div", {}, element("strong", {}, place), " ", element("span", { className: "quiet" }, figures)),
    ...Object.entries(paths).map(([word, path]) =>
      element(
        "div",
        { className: "path" },
        element("span", { className: "word" }, word),
        element("span", {}, ...path.map(step)),
      ),
    ),
  ];
}
