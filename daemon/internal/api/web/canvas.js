// What the drawings share.

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// surface clears a canvas and scales it so that a unit is one CSS pixel.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const g = canvas.getContext('2d');
  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = '11px system-ui, sans-serif';
  g.textBaseline = 'middle';
  g.lineJoin = 'round';
  return { g, width, height };
}

export function label(g, text, x, y, align = 'center') {
  g.fillStyle = colour('muted');
  g.textAlign = align;
  g.fillText(text, x, y);
}

export function rule(g, x0, y0, x1, y1) {
  g.strokeStyle = colour('line');
  g.lineWidth = 1;
  g.stroke(path([[x0, y0], [x1, y1]]));
}

export function path(points) {
  const p = new Path2D();
  for (const [x, y] of points) p.lineTo(x, y);
  return p;
}

// area fills a shape faintly and draws a line in the same colour.
export function area(g, shape, line, name) {
  g.fillStyle = g.strokeStyle = colour(name);
  g.globalAlpha = 0.16;
  g.fill(shape);
  g.globalAlpha = 1;
  g.lineWidth = 1.6;
  g.stroke(line);
}

// roundStep returns the least of 1, 2, 5, 10, 20 and so on that is not below some value.
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= least);
}
