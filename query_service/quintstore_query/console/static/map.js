// The map: an outline of the world, the places of an answer, and the hits of a search.
import { byId, colour, element, seriesColour } from "./dom.js";

const { L } = globalThis;
const MOST_LABELS = 12;
const latLonOf = ({ coordinates: [lon, lat] }) => [lat, lon];

export class WorldMap {
  leaflet = L.map("map", {
    renderer: L.canvas({ tolerance: 3 }),
    minZoom: 1,
    maxZoom: 18,
    zoomSnap: 0.25,
    zoomAnimation: false,
  });
  #marks = L.featureGroup();
  #emphasis = L.layerGroup();
  #outline = L.layerGroup();
  #places = [];
  #choose;

  constructor(choose) {
    this.#choose = choose;
    this.leaflet.setView([30, 10], 1.5).attributionControl.setPrefix(false);
    for (const layer of [this.#marks, this.#emphasis, this.#outline]) layer.addTo(this.leaflet);
    new ResizeObserver(() => this.leaflet.invalidateSize()).observe(byId("map"));
    this.#drawLand();
  }

  // Leaflet takes a credit as markup, so it gets only what a host name can hold.
  useTiles(url) {
    const host = new URL(url.replace("{s}.", "")).hostname.replace(/[^\w.-]/g, "");
    L.tileLayer(url, { attribution: `Tiles: ${host}` }).addTo(this.leaflet);
  }

  show(places, { fit }) {
    this.#clear();
    this.#places = places;
    const spots = Map.groupBy(places, ({ value }) => JSON.stringify(value));
    const [radius, weight] = spots.size > 2000 ? [1.8, 0] : spots.size > 200 ? [4, 0.7] : [6.5, 1.5];
    const [colours, edge] = [[0, 1, 2, 3].map(seriesColour), colour("panel")];
    for (const here of spots.values()) {
      const [{ value, series }] = here;
      const fillColor = colours[series % 4];
      const layer = layerOf(value, {
        radius,
        weight,
        stroke: weight > 0,
        fillColor,
        color: edge,
        fillOpacity: 0.85,
      }).addTo(this.#marks);
      layer.on("click", () => this.#choose([...new Set(here.map(({ row }) => row))].sort((a, b) => a - b)));
      layer.bindTooltip(() => captionOf(here), { direction: "top", offset: [0, -radius] });
    }
    if (fit) this.#fit(this.#marks.getBounds());
  }

  select(rows) {
    this.#emphasis.clearLayers();
    const [chosen, color] = [new Set(rows), colour("chosen")];
    const places = this.#places.filter(({ row }) => chosen.has(row));
    const spots = Map.groupBy(places, ({ value }) => JSON.stringify(value));
    const points = places.filter(({ value }) => value.type === "Point").map(({ value }) => latLonOf(value));
    if (rows.length === 1)
      L.polyline(points, { color, weight: 1.5, dashArray: "4 5", interactive: false }).addTo(this.#emphasis);
    for (const here of spots.values()) {
      const style = {
        radius: 8,
        weight: 2,
        color: colour("panel"),
        fillColor: color,
        fillOpacity: 1,
        interactive: false,
      };
      const layer = layerOf(here[0].value, style).addTo(this.#emphasis);
      if (spots.size <= MOST_LABELS)
        layer.bindTooltip(captionOf(here), { permanent: true, direction: "top", offset: [0, -8] });
    }
    const view = this.leaflet.getBounds();
    if (points.length && !points.some((point) => view.contains(point))) this.leaflet.panTo(points[0]);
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

  #clear() {
    this.#places = [];
    this.#marks.clearLayers();
    this.#emphasis.clearLayers();
  }

  #fit(bounds) {
    if (bounds.isValid()) this.leaflet.fitBounds(bounds, { padding: [44, 44], maxZoom: 7, animate: false });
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

function layerOf(geometry, style) {
  if (geometry.type === "Point") return L.circleMarker(latLonOf(geometry), style);
  const outlined = { ...style, color: style.fillColor, weight: 2, fillOpacity: 0.2 };
  return L.geoJSON(geometry, {
    ...outlined,
    style: outlined,
    pointToLayer: (_, point) => L.circleMarker(point, style),
  });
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
