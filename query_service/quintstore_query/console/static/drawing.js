// Draws a box or a circle on the map: by dragging, or with Enter from what is in view.
import { byId } from "./dom.js";

export class Drawing {
  #map;
  #shape;
  #start;
  #onChange;

  constructor(map, { onDrawn, onChange }) {
    [this.#map, this.#onChange] = [map, onChange];
    const { leaflet } = map;
    const frame = leaflet.getContainer();
    const regionAt = (event) => this.#region(this.#start.point, leaflet.mouseEventToLatLng(event));
    const finish = (region) => {
      this.use(undefined);
      onDrawn(region);
    };
    for (const shape of ["box", "circle"]) {
      byId(`draw-${shape}`).onclick = () => this.use(this.#shape === shape ? undefined : shape);
    }
    frame.addEventListener("pointerdown", (event) => {
      if (!this.#shape || event.target.closest(".leaflet-control")) return;
      this.#start = { point: leaflet.mouseEventToLatLng(event), x: event.x, y: event.y };
      frame.setPointerCapture(event.pointerId);
    });
    frame.addEventListener("pointermove", (event) => this.#start && map.showRegion(regionAt(event)));
    frame.addEventListener("pointerup", (event) => {
      if (this.#start && Math.hypot(event.x - this.#start.x, event.y - this.#start.y) > 4) finish(regionAt(event));
      this.#start = undefined;
    });
    frame.addEventListener("keydown", ({ key }) => {
      if (key === "Escape") this.use(undefined);
      if (key !== "Enter" || !this.#shape) return;
      const [view, centre] = [leaflet.getBounds().pad(-0.1), leaflet.getCenter()];
      const corners =
        this.#shape === "box"
          ? [view.getSouthWest(), view.getNorthEast()]
          : [centre, { lat: view.getNorth(), lng: centre.lng }];
      finish(this.#region(...corners));
    });
  }

  get isActive() {
    return Boolean(this.#shape);
  }

  use(shape) {
    const { leaflet } = this.#map;
    [this.#shape, this.#start] = [shape, undefined];
    for (const each of ["box", "circle"]) byId(`draw-${each}`).ariaPressed = String(each === shape);
    leaflet.getContainer().classList.toggle("aiming", this.isActive);
    leaflet.dragging[shape ? "disable" : "enable"]();
    if (shape) leaflet.getContainer().focus({ preventScroll: true });
    this.#onChange();
  }

  #region(from, to) {
    if (this.#shape === "circle")
      return { centre: [from.lat, from.lng], km: this.#map.leaflet.distance(from, to) / 1000 };
    const sides = (pick) => [pick(from.lat, to.lat), pick(from.lng, to.lng)];
    return { box: [...sides(Math.min), ...sides(Math.max)] };
  }
}
