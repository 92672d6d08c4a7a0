// The TX x RX heat map: predictions fill their cells, and readings are discs that shrink with age.

import { colour, label, roundStep, surface } from './canvas.js';

const margin = { left: 40, right: 54, top: 6, bottom: 34 };
const maxSpanDB = 30;
// A reading shrinks over this many blocks.
const fadeBlocks = 100;
// Inferno, by Nathaniel Smith and Stéfan van der Walt (CC0), without its blackest part.
const ramp = [[22, 14, 56], [66, 10, 104], [120, 28, 109], [165, 44, 96], [207, 68, 70], [237, 105, 37], [251, 155, 6], [247, 209, 61], [252, 255, 164]];

function shade(share) {
  const at = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const [from, to] = [ramp[Math.floor(at)], ramp[Math.ceil(at)]];
  return from.map((c, i) => Math.round(c + (to[i] - c) * (at % 1)));
}

function layOut(canvas, map) {
  const width = canvas.clientWidth - margin.left - margin.right;
  const room = canvas.clientHeight - margin.top - margin.bottom;
  const height = Math.min(room, 160 * map.tx_beams); // a one-sided rig is a strip
  return { x: margin.left, y: margin.top + (room - height) / 2, width, height, cellW: width / map.rx_beams, cellH: height / map.tx_beams };
}

// cellAt returns the pair under the pointer, or null.
export function cellAt(canvas, map, event) {
  const box = layOut(canvas, map);
  const rx = Math.floor((event.offsetX - box.x) / box.cellW);
  const tx = Math.floor((event.offsetY - box.y) / box.cellH);
  return rx >= 0 && rx < map.rx_beams && tx >= 0 && tx < map.tx_beams ? { tx_beam: tx, rx_beam: rx } : null;
}

export function describeCell(map, { tx_beam: tx, rx_beam: rx }) {
  const sounded = map.sounded.find((s) => s.tx_beam === tx && s.rx_beam === rx && s.power_db !== null);
  const predicted = map.predicted_db?.[tx]?.[rx] ?? null;
  if (sounded) return `TX ${tx}, RX ${rx}: ${sounded.power_db.toFixed(1)} dB, ${sounded.age_blocks} blocks ago`;
  return `TX ${tx}, RX ${rx}: ${predicted === null ? 'not sounded' : `${predicted.toFixed(1)} dB predicted`}`;
}

export function drawMap(canvas, map) {
  const { g } = surface(canvas);
  const box = layOut(canvas, map);
  const sounded = map.sounded.filter((s) => s.power_db !== null);
  const powers = sounded.map((s) => s.power_db).sort((a, b) => a - b);
  const top = Math.ceil(powers.at(-1));
  // The weakest quarter are mostly noise, which should not use up the colours.
  const bottom = Math.min(top - 3, Math.max(top - maxSpanDB, Math.floor(powers[powers.length >> 2])));
  const shadeOf = (db) => shade((db - bottom) / (top - bottom));

  g.fillStyle = `rgb(${ramp[0].map((c) => c * 0.6)})`;
  g.fillRect(box.x, box.y, box.width, box.height);
  if (sounded.length > 0) {
    if (map.predicted_db) drawPredicted(g, box, map, shadeOf);
    drawScale(g, box, bottom, top);
  }
  drawGrid(g, box, map);
  const centre = (p) => [box.x + (p.rx_beam + 0.5) * box.cellW, box.y + (p.tx_beam + 0.5) * box.cellH];
  for (const s of sounded.reverse()) { // the newest on top
    const size = 0.44 - 0.28 * Math.sqrt(Math.min(1, s.age_blocks / fadeBlocks));
    const radius = Math.max(1.5, size * Math.min(box.cellW, box.cellH));
    g.beginPath();
    g.ellipse(...centre(s), radius, map.tx_beams === 1 ? size * box.cellH : radius, 0, 0, 2 * Math.PI);
    g.fillStyle = `rgb(${shadeOf(s.power_db)})`;
    g.fill();
    g.strokeStyle = 'rgb(255 255 255 / .35)';
    g.lineWidth = radius > 3 ? 1 : 0.6;
    g.stroke();
  }
  const frame = (p, lineWidth, dash) => {
    const [[x, y], w, h] = [centre(p), Math.max(box.cellW, 10) + 2, Math.max(box.cellH, 10) + 2];
    g.setLineDash(dash);
    g.lineWidth = lineWidth;
    g.strokeStyle = '#fff';
    g.strokeRect(x - w / 2, y - h / 2, w, h);
  };
  for (const p of map.spares) frame(p, 1.5, [3, 3]);
  frame(map.chosen, 2.5, []);
}

function drawPredicted(g, box, map, shadeOf) {
  const image = new ImageData(map.rx_beams, map.tx_beams);
  map.predicted_db.flat().forEach((db, i) => db !== null && image.data.set([...shadeOf(db), 170], 4 * i));
  const cells = new OffscreenCanvas(map.rx_beams, map.tx_beams);
  cells.getContext('2d').putImageData(image, 0, 0);
  g.imageSmoothingEnabled = false;
  g.drawImage(cells, box.x, box.y, box.width, box.height);
}

function drawGrid(g, box, map) {
  g.fillStyle = 'rgb(255 255 255 / .05)';
  for (let rx = 1; box.cellW > 8 && rx < map.rx_beams; rx++) g.fillRect(box.x + rx * box.cellW, box.y, 1, box.height);
  for (let tx = 1; box.cellH > 8 && tx < map.tx_beams; tx++) g.fillRect(box.x, box.y + tx * box.cellH, box.width, 1);
  for (let rx = 0; rx < map.rx_beams; rx += roundStep(32 / box.cellW)) label(g, rx, box.x + (rx + 0.5) * box.cellW, box.y + box.height + 11);
  for (let tx = 0; tx < map.tx_beams; tx += roundStep(28 / box.cellH)) label(g, tx, box.x - 6, box.y + (tx + 0.5) * box.cellH, 'right');
  label(g, 'RX beam', box.x + box.width / 2, box.y + box.height + 26);
  g.save();
  g.rotate(-Math.PI / 2);
  label(g, 'TX beam', -box.y - box.height / 2, 7);
  g.restore();
}

function drawScale(g, box, bottom, top) {
  const x = box.x + box.width + 12;
  const gradient = g.createLinearGradient(0, box.y + box.height, 0, box.y);
  ramp.forEach((c, i) => gradient.addColorStop(i / (ramp.length - 1), `rgb(${c})`));
  g.fillStyle = gradient;
  g.fillRect(x, box.y, 9, box.height);
  g.strokeStyle = colour('line');
  g.strokeRect(x, box.y, 9, box.height);
  label(g, top, x + 14, box.y + 5, 'left');
  label(g, 'dB', x + 14, box.y + box.height / 2, 'left');
  label(g, bottom, x + 14, box.y + box.height - 5, 'left');
}
