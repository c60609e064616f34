// The map: an outline of the world, the places of an answer, and the hits of a search.
import { byId, colour, element, seriesColour, trackColours } from "./dom.js";
import { PointLayer } from "./point-layer.js";

const { L } = globalThis;
const MOST_LABELS = 12;
const TOOLTIP = { direction: "top", offset: [0, -8] };
const isPoint = ({ value }) => value.type === "Point";
const rowsOf = (places) => [...new Set(places.map(({ row }) => row))].sort((a, b) => a - b);
const latLonOf = ({ coordinates: [lon, lat] }) => [lat, lon];

export class WorldMap {
  leaflet = L.map("map", {
    renderer: L.canvas({ tolerance: 3 }),
    minZoom: 1,
    maxZoom: 18,
    zoomSnap: 0.25,
    zoomAnimation: false,
  });
  #points = new PointLayer();
  #hint = L.tooltip(TOOLTIP);
  #marks = L.featureGroup();
  #emphasis = L.layerGroup();
  #outline = L.layerGroup();
  #places = [];
  #subjects = new Map();
  #choose;

  constructor(choose) {
    this.#choose = choose;
    this.leaflet.setView([30, 10], 1.5).attributionControl.setPrefix(false);
    for (const layer of [this.#points, this.#marks, this.#emphasis, this.#outline]) layer.addTo(this.leaflet);
    L.control.scale({ imperial: false }).addTo(this.leaflet);
    this.leaflet.on("mousemove", ({ containerPoint }) => this.#hover(this.#points.at(containerPoint)));
    this.leaflet.on("mouseout movestart", () => this.#hover([]));
    this.leaflet.on("click", ({ containerPoint }) => {
      const here = this.#points.at(containerPoint);
      if (here.length) choose(rowsOf(here));
    });
    byId("tracks").onchange = ({ target }) => this.#points.showTracks(target.checked);
    new ResizeObserver(() => this.leaflet.invalidateSize()).observe(byId("map"));
    this.#drawLand();
  }

  // Leaflet takes a credit as markup, so it gets only what a host name can hold.
  useTiles(url) {
    const host = new URL(url.replace("{s}.", "")).hostname.replace(/[^\w.-]/g, "");
    L.tileLayer(url, { attribution: `Tiles: ${host}` }).addTo(this.leaflet);
  }

  show({ places, tracks }, { fit }) {
    this.#clear();
    this.#places = places;
    const [points, shapes] = [places.filter(isPoint), places.filter((place) => !isPoint(place))];
    const [ofSeries, ofTracks] = [[0, 1, 2, 3].map(seriesColour), trackColours()];
    // A subject keeps its colour while filters are drawn.
    if (fit) this.#subjects.clear();
    const colourOf = ([{ subject }]) => {
      if (!this.#subjects.has(subject)) this.#subjects.set(subject, ofTracks[this.#subjects.size % ofTracks.length]);
      return this.#subjects.get(subject);
    };
    this.#points.show(points, tracks, colourOf);
    byId("tracks").hidden = !tracks.length;
    for (const here of Map.groupBy(shapes, ({ text }) => text).values()) {
      const [{ value, series }] = here;
      const color = value.type.endsWith("LineString") ? colourOf(here) : ofSeries[series % 4];
      const layer = shapeOf(value, { color, weight: 1.5 }).addTo(this.#marks);
      layer.on("click", () => this.#choose(rowsOf(here)));
      layer.bindTooltip(() => captionOf(here), { ...TOOLTIP, sticky: true });
    }
    if (fit) this.#fit(points.reduce((bounds, { value }) => bounds.extend(latLonOf(value)), this.#marks.getBounds()));
  }

  // Shows at once what a range of time will leave of the tracks.
  showRange(range) {
    this.#points.showRange(range);
  }

  select(rows) {
    this.#emphasis.clearLayers();
    this.#points.select(rows);
    const [chosen, color] = [new Set(rows), colour("chosen")];
    const places = this.#places.filter(({ row }) => chosen.has(row));
    const spots = Map.groupBy(places, ({ text }) => text);
    const points = places.filter(isPoint).map(({ value }) => latLonOf(value));
    if (rows.length === 1)
      L.polyline(points, { color, weight: 1.5, dashArray: "4 5", interactive: false }).addTo(this.#emphasis);
    const centres = [...points];
    for (const here of spots.values()) {
      const [{ value }] = here;
      const shape = !isPoint(here[0]) && shapeOf(value, { color, weight: 3, interactive: false }).addTo(this.#emphasis);
      const centre = shape ? shape.getBounds().getCenter() : latLonOf(value);
      if (shape) centres.push(centre);
      if (spots.size > MOST_LABELS) continue;
      L.tooltip(centre, { ...TOOLTIP, permanent: true, content: captionOf(here) }).addTo(this.#emphasis);
    }
    const view = this.leaflet.getBounds();
    if (centres.length && !centres.some((centre) => view.contains(centre))) this.leaflet.panTo(centres[0]);
  }

  // `describe` gives a hit's card. Returns the markers, in order.
  showHits(hits, spot, describe) {
    this.#clear();
    if (spot)
      L.circleMarker(spot, { radius: 6, weight: 3, color: colour("chosen"), fill: false, interactive: false }).addTo(
        this.#marks,
      );
    const markers = hits.map((hit, n) => {
      const icon = L.divIcon({ className: "rank", html: element("span", {}, n + 1), iconSize: [26, 26] });
      const marker = L.marker([hit.lat, hit.lon], { icon, title: hit.place, zIndexOffset: -100 * n });
      return marker.bindPopup(() => describe(hit), { closeButton: false, offset: [0, -4] }).addTo(this.#marks);
    });
    if (hits.length) this.#fit(this.#marks.getBounds());
    return markers;
  }

  showRegion(region) {
    this.#outline.clearLayers();
    if (!region) return;
    const style = { color: colour("chosen"), weight: 1.5, fillOpacity: 0.06, smoothFactor: 0.1, interactive: false };
    const { box, centre, km } = region;
    (box ? L.rectangle([box.slice(0, 2), box.slice(2)], style) : L.polygon(ringOf(centre, km), style)).addTo(
      this.#outline,
    );
  }

  #hover(here) {
    byId("map").classList.toggle("on-point", here.length > 0);
    if (here.length) this.#hint.setLatLng(latLonOf(here[0].value)).setContent(captionOf(here)).addTo(this.leaflet);
    else this.#hint.remove();
  }

  #clear() {
    this.#places = [];
    this.#points.show([], [], () => "");
    this.#hover([]);
    byId("tracks").hidden = true;
    this.#marks.clearLayers();
    this.#emphasis.clearLayers();
  }

  // A single spot is shown with its surroundings.
  #fit(bounds) {
    if (!bounds.isValid()) return;
    const maxZoom = bounds.getSouthWest().equals(bounds.getNorthEast()) ? 7 : 15;
    this.leaflet.fitBounds(bounds, { padding: [44, 44], maxZoom, animate: false });
  }

  // It lies under any tiles, and so shows where they fail to load.
  async #drawLand() {
    this.leaflet.createPane("land").style.zIndex = 100;
    const countries = await (await fetch("console/vendor/world.json")).json();
    const style = {
      color: colour("border"),
      weight: 0.7,
      fillColor: colour("land"),
      fillOpacity: 1,
      interactive: false,
    };
    const renderer = L.canvas({ pane: "land", padding: 0.5 });
    const land = countries.map((rings) => L.polygon(rings, { ...style, renderer }));
    L.layerGroup(land, { attribution: "Leaflet · Natural Earth" }).addTo(this.leaflet);
  }
}

function shapeOf(geometry, outline) {
  const style = { ...outline, fillOpacity: 0.2 };
  return L.geoJSON(geometry, { ...style, style, pointToLayer: (_, at) => L.circleMarker(at, { ...style, radius: 4 }) });
}

function captionOf(places) {
  const labels = [...new Set(places.map(({ label }) => label.slice(0, 80)))];
  return element("span", {}, labels[0], labels.length > 1 ? ` and ${labels.length - 1} more` : "");
}

// A circle on the globe, which on the map is no circle.
function ringOf([lat, lon], km) {
  const { sin, cos, asin, atan2, PI } = Math;
  const [north, arc] = [(lat * PI) / 180, km / 6371.0088];
  return Array.from({ length: 120 }, (_, n) => {
    const bearing = (n * PI) / 60;
    const there = asin(sin(north) * cos(arc) + cos(north) * sin(arc) * cos(bearing));
    const east = atan2(sin(bearing) * sin(arc) * cos(north), cos(arc) - sin(north) * sin(there));
    return [(there * 180) / PI, lon + (east * 180) / PI];
  });
}
