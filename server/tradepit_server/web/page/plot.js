// What both charts need: a sharp canvas, the pointer, and scales. Only pixels are floats.

const style = getComputedStyle(document.documentElement);

export const colour = (name) => style.getPropertyValue(`--${name}`);

export class Plot {
  width = 0;
  height = 0;
  pointer = null;

  constructor(canvas, redraw) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      redraw();
    }).observe(canvas);
    const point = (pointer) => {
      this.pointer = pointer;
      redraw();
    };
    canvas.addEventListener("pointermove", (event) =>
      point({ x: event.offsetX, y: event.offsetY }),
    );
    canvas.addEventListener("pointerleave", () => point(null));
  }

  clear() {
    const { canvas, pen } = this;
    const [width, height] = [this.width, this.height].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
  }

  textWidth(text) {
    return this.pen.measureText(text).width;
  }

  text(text, x, y, align = "left", ink = "dim") {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour(ink) });
    this.pen.fillText(text, x, y);
  }

  box(x, y, width, height, ink, opacity = 1) {
    Object.assign(this.pen, { fillStyle: colour(ink), globalAlpha: opacity });
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  /** Level or upright, one pixel thick. */
  line(x1, y1, x2, y2, ink, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour(ink), lineWidth: 1 });
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(Math.floor(x1) + 0.5, Math.floor(y1) + 0.5);
    pen.lineTo(Math.floor(x2) + 0.5, Math.floor(y2) + 0.5);
    pen.stroke();
    pen.setLineDash([]);
  }
}

/** Maps amounts from `low` to `high` onto pixels. The subtraction comes first, and is exact. */
export const scale = (low, high, from, to) => (units) =>
  from + ((to - from) * Number(units - low)) / Number(high - low || 1n);

/** At most about `count` round amounts from `low` to `high`. */
export function ticks(low, high, count) {
  const least = (high - low) / BigInt(Math.max(1, Math.floor(count)));
  const power = 10n ** BigInt(String(least).length - 1);
  const step = [1n, 2n, 5n, 10n].map((factor) => factor * power).find((size) => size > least);
  const found = [];
  for (let tick = (low / step) * step; tick <= high; tick += step) {
    if (tick >= low && tick > 0n) found.push(tick);
  }
  return found;
}
