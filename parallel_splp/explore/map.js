// The report's traces and layout on a plain canvas, which is quick without a GPU.
const INK = "#1c2733";
const CLICK_PIXELS = 5; // A pointer that moves less has clicked.
const NEAR_PIXELS = 14; // From a mark, within which it is pointed at.
const SETTLING_MS = 120; // While the view moves, its last picture stands in for this long.

function polygon(pen, x, y, corners, radius, turn) {
  for (let k = 0; k < corners; k++) {
    const angle = (2 * Math.PI * (k + turn)) / corners;
    pen[k ? "lineTo" : "moveTo"](x + radius(k) * Math.sin(angle), y - radius(k) * Math.cos(angle));
  }
  pen.closePath();
}

const SYMBOLS = {
  circle: (pen, x, y, r) => pen.arc(x, y, r, 0, 2 * Math.PI),
  square: (pen, x, y, r) => pen.rect(x - r, y - r, 2 * r, 2 * r),
  diamond: (pen, x, y, r) => polygon(pen, x, y, 4, () => 1.3 * r, 0),
  "triangle-up": (pen, x, y, r) => polygon(pen, x, y, 3, () => 1.2 * r, 0),
  star: (pen, x, y, r) => polygon(pen, x, y, 10, (k) => (k % 2 ? 0.6 : 1.4) * r, 0),
  x: (pen, x, y, r) => polygon(pen, x, y, 12, (k) => (k % 3 === 2 ? 0.42 : 1.1) * r, 1),
};

const ofMark = (value, k) => (Array.isArray(value) ? value[k] : value);

function drawMark(pen, marker, k, x, y, size = ofMark(marker.size, k)) {
  const symbol = marker.symbol ?? "circle";
  pen.beginPath();
  SYMBOLS[symbol.replace("-open", "")](pen, x, y, size / 2);
  pen.lineWidth = marker.line?.width ?? 1.2;
  pen.globalAlpha = marker.opacity ?? 1;
  pen.fillStyle = pen.strokeStyle = ofMark(marker.color, k);
  if (symbol.endsWith("-open")) return pen.stroke();
  pen.fill();
  if (pen.lineWidth < 1 || !marker.line) return;
  pen.strokeStyle = marker.line.color;
  pen.stroke();
}

// A trace's labels are escaped, with tags for bold and for line breaks.
function plainText(label) {
  const text = label.replaceAll("<br>", "\n").replace(/<\/?b>/g, "");
  return text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
}

function drawText(pen, text, x, y, align, weight = "") {
  Object.assign(pen, { font: `${weight} 12px system-ui`, textAlign: align, globalAlpha: 1 });
  Object.assign(pen, { strokeStyle: "white", lineWidth: 3, fillStyle: INK, lineJoin: "round" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function legendOf(traces) {
  return traces.filter((trace) => trace.name && trace.showlegend !== false).map((trace) => {
    const icon = Object.assign(document.createElement("canvas"), { width: 44, height: 44 });
    const pen = icon.getContext("2d");
    pen.scale(2, 2);
    if (trace.marker) drawMark(pen, trace.marker, 0, 11, 11, 12);
    else Object.assign(pen, { fillStyle: trace.line.color }).fillRect(2, 10, 18, Math.max(trace.line.width, 2));
    const entry = document.createElement("span");
    entry.append(icon, trace.name);
    return entry;
  });
}

class PlanMap {
  // `onClick` gets a point, and the map's length of `NEAR_PIXELS`.
  constructor(canvas, tip, layout, scaleOptions, onClick) {
    Object.assign(this, { canvas, tip, layout, scaleOptions, onClick, traces: [] });
    this.backdrop = layout.shapes.map((shape) => ({ ...shape, path: new Path2D(shape.path) }));
    this.ground = document.createElement("canvas"); // The backdrop alone,
    this.picture = document.createElement("canvas"); // and with the traces.
    this.showAll();
    this.listen();
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  showAll() {
    const [[left, right], [bottom, top]] = [this.layout.xaxis.range, this.layout.yaxis.range];
    const scale = Math.min(this.size[0] / (right - left), this.size[1] / (top - bottom));
    this.view = { x: (left + right) / 2, y: (bottom + top) / 2, scale };
    this.draw();
  }

  // A function from the map to pixels, and the way back.
  projection() {
    const [{ x, y, scale }, [width, height]] = [this.view, this.size];
    return (east, north) => [width / 2 + (east - x) * scale, height / 2 - (north - y) * scale];
  }

  pointAt(across, down) {
    const [{ x, y, scale }, [width, height]] = [this.view, this.size];
    return [x + (across - width / 2) / scale, y - (down - height / 2) / scale];
  }

  move(across, down) {
    const { x, y, scale } = this.view;
    this.view = { x: x - across / scale, y: y + down / scale, scale };
    this.drawSoon();
  }

  zoom(factor, across = this.size[0] / 2, down = this.size[1] / 2) {
    const [east, north] = this.pointAt(across, down);
    const { x, y, scale } = this.view;
    this.view = { x: east + (x - east) / factor, y: north + (y - north) / factor, scale: scale * factor };
    this.drawSoon();
  }

  show(traces) {
    this.traces = traces;
    this.draw();
  }

  penOf(canvas) {
    [canvas.width, canvas.height] = this.size.map((pixels) => Math.max(pixels * devicePixelRatio, 1));
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  drawGround() {
    const pen = this.penOf(this.ground);
    const { scale } = this.view;
    Object.assign(pen, { fillStyle: this.layout.plot_bgcolor }).fillRect(0, 0, ...this.size);
    const toPixels = new DOMMatrix([scale, 0, 0, -scale, ...this.projection()(0, 0)]);
    for (const shape of this.backdrop) {
      const path = new Path2D();
      path.addPath(shape.path, toPixels);
      Object.assign(pen, { fillStyle: shape.fillcolor, strokeStyle: shape.line.color, lineWidth: shape.line.width });
      if (!shape.fillcolor.startsWith("rgba")) pen.fill(path, shape.fillrule);
      pen.stroke(path);
    }
  }

  drawTrace(pen, trace, project) {
    if (trace.marker) {
      trace.x.forEach((x, k) => drawMark(pen, trace.marker, k, ...project(x, trace.y[k])));
      return;
    }
    Object.assign(pen, { strokeStyle: trace.line.color, lineWidth: trace.line.width, globalAlpha: trace.opacity ?? 1 });
    for (let k = 0; k < trace.x.length; k += 3) { // Two ends and a gap.
      pen.beginPath();
      pen.moveTo(...project(trace.x[k], trace.y[k]));
      pen.lineTo(...project(trace.x[k + 1], trace.y[k + 1]));
      pen.stroke();
    }
  }

  draw() {
    const frame = JSON.stringify([this.view, this.size]);
    if (frame !== this.groundFrame) this.drawGround();
    this.groundFrame = frame;
    const [pen, project] = [this.penOf(this.picture), this.projection()];
    pen.drawImage(this.ground, 0, 0, ...this.size);
    for (const trace of this.traces) this.drawTrace(pen, trace, project);
    for (const trace of this.traces) {
      trace.text?.forEach((label, k) => {
        const [x, y] = project(trace.x[k], trace.y[k]);
        drawText(pen, plainText(label), x, y - 16, "center", "bold");
      });
    }
    this.pictureView = this.view;
    this.present();
  }

  drawSoon() {
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.draw(), SETTLING_MS);
    this.present();
  }

  // The last picture, moved to the view, and what stays in the frame.
  present() {
    const [pen, [width, height]] = [this.penOf(this.canvas), this.size];
    const grown = this.view.scale / this.pictureView.scale;
    const [x, y] = this.projection()(this.pictureView.x, this.pictureView.y);
    Object.assign(pen, { fillStyle: this.layout.plot_bgcolor }).fillRect(0, 0, width, height);
    pen.drawImage(this.picture, x - (grown * width) / 2, y - (grown * height) / 2, grown * width, grown * height);
    const [[left, top], [right, bottom]] = [this.pointAt(0, 0), this.pointAt(width, height)];
    const { share, text } = scaleOf([left, right], [bottom, top], this.scaleOptions);
    Object.assign(pen, { fillStyle: INK }).fillRect(12, height - 14, share * width, 3);
    drawText(pen, text, 12, height - 20, "left");
    for (const note of this.layout.annotations) drawText(pen, plainText(note.text), width - 6, height - 6, "right");
    if (this.canvas.matches(":focus-visible")) {
      pen.fillRect(width / 2 - 12, height / 2 - 1, 24, 2);
      pen.fillRect(width / 2 - 1, height / 2 - 12, 2, 24);
    }
  }

  click(across, down) {
    this.onClick(this.pointAt(across, down), NEAR_PIXELS / this.view.scale);
  }

  showTip(across, down) {
    const [east, north] = this.pointAt(across, down);
    let [least, label] = [NEAR_PIXELS / this.view.scale, ""];
    for (const trace of this.traces) {
      trace.hovertext?.forEach((text, k) => {
        const apart = Math.hypot(trace.x[k] - east, trace.y[k] - north);
        if (apart <= least) [least, label] = [apart, text];
      });
    }
    Object.assign(this.tip, { hidden: !label, textContent: plainText(label) });
    const left = Math.min(across + 14, this.size[0] - this.tip.offsetWidth);
    Object.assign(this.tip.style, { left: `${left}px`, top: `${down + 14}px` });
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return void (drag = null);
      drag = { x: event.offsetX, y: event.offsetY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
      if (!drag) return this.showTip(x, y);
      if (!drag.moved && Math.hypot(x - drag.x, y - drag.y) < CLICK_PIXELS) return;
      this.tip.hidden = true;
      this.move(x - drag.x, y - drag.y);
      drag = { x, y, moved: true };
    };
    canvas.onpointerup = () => {
      if (drag && !drag.moved) this.click(drag.x, drag.y);
      drag = null;
    };
    canvas.onpointerleave = () => (this.tip.hidden = true);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(1.25 ** -Math.sign(event.deltaY), event.offsetX, event.offsetY);
    };
    canvas.onfocus = canvas.onblur = () => this.present();
    canvas.onkeydown = (event) => {
      const step = event.shiftKey ? 5 : 25;
      const action = {
        ArrowLeft: () => this.move(step, 0),
        ArrowRight: () => this.move(-step, 0),
        ArrowUp: () => this.move(0, step),
        ArrowDown: () => this.move(0, -step),
        "+": () => this.zoom(1.5),
        "-": () => this.zoom(1 / 1.5),
        Enter: () => this.click(this.size[0] / 2, this.size[1] / 2),
      }[event.key];
      if (!action || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      action();
    };
  }
}
