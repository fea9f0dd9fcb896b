// A map that can be dragged and zoomed. The roads have a canvas of their own, so that a frame need not redraw them.

const PER_DEGREE = 1e6;
const METRES_PER_DEGREE = 111200;
const LON_SCALE = Math.cos((((data.area.south + data.area.north) / 2) * Math.PI) / 180);

// Returns x and y in metres east and south of the area's north-west corner.
function toMetres(lon, lat) {
  return { x: (lon - data.area.west) * LON_SCALE * METRES_PER_DEGREE, y: (data.area.north - lat) * METRES_PER_DEGREE };
}

// Unpacks a line from polylines.py into a flat array. Each point has x and y, and on a track also a time in seconds.
function unpack(differences, dimensions) {
  const values = Float64Array.from(differences);
  for (let i = dimensions; i < values.length; i++) values[i] += values[i - dimensions];
  for (let i = 0; i < values.length; i += dimensions) {
    values.set(Object.values(toMetres(values[i] / PER_DEGREE, values[i + 1] / PER_DEGREE)), i);
    if (dimensions === 3) values[i + 2] /= 1000;
  }
  return values;
}

const ROADS = [
  { lines: data.roads.minor.map((line) => unpack(line, 2)), colour: "#364560", width: 1 },
  { lines: data.roads.main.map((line) => unpack(line, 2)), colour: "#4f6386", width: 2 },
];

const SIZE = toMetres(data.area.east, data.area.south);

// A view is two ranges in metres: from west to east, and from north to south.
const WHOLE_VIEW = [SIZE.x, SIZE.y].map((length) => [0, length]);

// The first view leaves out the outermost requests, since a few distant rides would make the rest too small to see.
function busyView({ squares, side_m }) {
  const total = sum(squares.map(({ requests }) => requests));
  if (total < 1000) return WHOLE_VIEW;
  return ["x", "y"].map((axis) => {
    const along = squares.map(({ lon, lat, requests }) => ({ at: toMetres(lon, lat)[axis], requests }));
    along.sort((a, b) => a.at - b.at);
    const percentile = (share) => {
      let passed = 0;
      return along.find(({ requests }) => (passed += requests) >= share * total).at;
    };
    return [percentile(0.02) - side_m, percentile(0.98) + side_m];
  });
}

class RoadMap {
  // `draw(context)` paints over the roads, and `describe(x, y)` gives the text for a pixel, if there is any.
  constructor(box, { draw, describe }) {
    box.append(byId("map-parts").content.cloneNode(true));
    [this.below, this.above] = [...box.querySelectorAll("canvas")].map((canvas) => canvas.getContext("2d"));
    Object.assign(this, { box, draw, describe });
    this.listen();
    this.show(busyView(data.places));
    new ResizeObserver(() => this.show(this.view)).observe(box);
  }

  x(metres) {
    return this.width / 2 + (metres - this.centre[0]) * this.scale;
  }

  y(metres) {
    return this.height / 2 + (metres - this.centre[1]) * this.scale;
  }

  show(view) {
    this.view = view;
    [this.width, this.height] = [this.box.clientWidth, this.box.clientHeight];
    for (const context of [this.below, this.above]) {
      context.canvas.width = this.width * devicePixelRatio;
      context.canvas.height = this.height * devicePixelRatio;
      context.scale(devicePixelRatio, devicePixelRatio);
    }
    this.centre = view.map(([from, to]) => (from + to) / 2);
    this.scale = this.scaleFor(view);
    this.moved();
  }

  // Returns the scale, in pixels a metre, at which a view fits the canvas.
  scaleFor([[west, east], [north, south]]) {
    return 0.95 * Math.min(this.width / (east - west), this.height / (south - north));
  }

  // Zooms around the pixel (x, y), which keeps its place.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.max(this.scaleFor(WHOLE_VIEW) / 2, Math.min(this.scale * factor, 5));
    const shift = 1 / this.scale - 1 / scale;
    this.centre = [this.centre[0] + (x - this.width / 2) * shift, this.centre[1] + (y - this.height / 2) * shift];
    this.scale = scale;
    this.moved();
  }

  // The roads are slow to draw, so they are drawn once a frame, however many events arrive.
  moved() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.drawRoads();
      this.drawRuler();
      this.redraw();
    });
  }

  redraw() {
    this.above.clearRect(0, 0, this.width, this.height);
    this.draw(this.above);
  }

  drawRoads() {
    const context = this.below;
    context.clearRect(0, 0, this.width, this.height);
    for (const { lines, colour, width } of ROADS) {
      Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
      context.beginPath();
      for (const line of lines) {
        context.moveTo(this.x(line[0]), this.y(line[1]));
        for (let i = 2; i < line.length; i += 2) context.lineTo(this.x(line[i]), this.y(line[i + 1]));
      }
      context.stroke();
    }
  }

  drawRuler() {
    const limit = 100 / this.scale;
    const length = [5, 2, 1].map((digit) => digit * 10 ** Math.floor(Math.log10(limit))).find((each) => each <= limit);
    const ruler = this.box.querySelector(".ruler");
    ruler.style.width = `${length * this.scale}px`;
    ruler.textContent = metres(length);
  }

  showTip({ offsetX: x, offsetY: y }) {
    const tip = this.box.querySelector(".tip");
    tip.textContent = this.describe(x, y) ?? "";
    tip.hidden = !tip.textContent;
    tip.style.left = "0";
    tip.style.left = `${Math.max(0, Math.min(x + 12, this.width - tip.offsetWidth - 1))}px`;
    tip.style.top = `${Math.min(y + 12, this.height - tip.offsetHeight)}px`;
  }

  listen() {
    const { canvas } = this.above;
    const [zoomIn, zoomOut, whole] = this.box.querySelectorAll(".zoom button");
    zoomIn.onclick = () => this.zoom(1.6);
    zoomOut.onclick = () => this.zoom(1 / 1.6);
    whole.onclick = () => this.show(WHOLE_VIEW);
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
    // The plain wheel scrolls the page. A pinch on a touchpad arrives as Ctrl and the wheel.
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 100), event.offsetX, event.offsetY);
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.lastPointer = event;
      this.showTip(event);
    };
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return this.showTip(event);
      this.centre[0] -= (event.clientX - this.lastPointer.clientX) / this.scale;
      this.centre[1] -= (event.clientY - this.lastPointer.clientY) / this.scale;
      this.lastPointer = event;
      this.moved();
    };
    canvas.onmouseleave = () => (this.box.querySelector(".tip").hidden = true);
  }

  // Returns the thing nearest to the pixel (x, y), if any is at most `within` pixels away.
  nearest(things, x, y, within) {
    let found;
    for (const thing of things) {
      const distance = Math.hypot(this.x(thing.x) - x, this.y(thing.y) - y);
      if (distance <= within) [found, within] = [thing, distance];
    }
    return found;
  }

  circle({ x, y }, radius) {
    this.above.beginPath();
    this.above.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
  }
}
