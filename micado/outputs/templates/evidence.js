"use strict";
// Draws one call's evidence. Every piece of a user's text goes in through textContent, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const [BLUE, ORANGE, GREY, INK] = ["#0072b2", "#d55e00", "#7a8591", "#1c2733"];

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const percent = (x) => `${x >= 0.1 ? Math.round(100 * x) : Number((100 * x).toPrecision(2))}%`;
const count = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const ROUND_FRACTIONS = [1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001];
const TICK_ROOM = 52; // what a tick's label needs, in the picture's units

// From the end of the axis down, those that keep clear of each other and of zero.
function ticksOf(end, at) {
  const ticks = [end];
  for (const tick of ROUND_FRACTIONS) {
    if (at(ticks.at(-1)) - at(tick) >= TICK_ROOM && at(tick) - at(0) >= TICK_ROOM) ticks.push(tick);
  }
  return [...ticks, 0];
}

// A square-root axis shows noise near zero and a strong mutation in one picture.
function drawFractions(parent, call, site) {
  const svg = add(parent, "svg", { viewBox: "0 0 640 190", "font-size": 12, role: "img" });
  const fraction = call.tested;
  const highest = Math.max(fraction, ...site.carriers, ...site.others, ...call.null);
  const end = ROUND_FRACTIONS.findLast((x) => x >= highest);
  const at = (x) => 185 + 430 * Math.sqrt(x / end);
  for (const tick of ticksOf(end, at)) {
    add(svg, "line", { x1: at(tick), x2: at(tick), y1: 22, y2: 152, stroke: "#e4e9ee" });
    add(svg, "text", { x: at(tick), y: 167, "text-anchor": "middle", fill: GREY }, percent(tick));
  }
  add(svg, "text", { x: 400, y: 185, "text-anchor": "middle", fill: GREY }, `Share of ${call.unit}s with the allele; carriers are orange`);
  const dots = (values, y, fill) => values.forEach((value, i) => {
    add(svg, "circle", { cx: at(value), cy: y + 24 * ((i * 0.618) % 1) - 12, r: 3, fill, opacity: 0.5 });
  });
  const label = (y, text) => add(svg, "text", { x: 172, y: y + 4, "text-anchor": "end", fill: INK }, text);
  const carriers = [...site.carriers];
  const distances = carriers.map((value) => Math.abs(value - fraction));
  carriers.splice(distances.indexOf(Math.min(...distances)), 1);
  label(42, "This sample");
  label(86, `Other samples (${count(site.otherCount + site.carrierCount - 1)})`);
  label(130, "Resampled from the noise");
  dots(site.others, 86, BLUE);
  dots(carriers, 86, ORANGE);
  dots(call.null, 130, GREY);
  if (call.limit) {
    const x = at(call.limit);
    add(svg, "line", { x1: x, x2: x, y1: 18, y2: 152, stroke: INK, "stroke-dasharray": "4 3" });
    add(svg, "text", { x: Math.min(x, 585), y: 12, "text-anchor": "middle", fill: INK }, `called from ${percent(call.limit)}`);
  }
  add(svg, "circle", { cx: at(fraction), cy: 42, r: 7, fill: ORANGE });
}

function drawPaths(parent, call, site) {
  const svg = add(parent, "svg", { viewBox: "0 0 430 190", "font-size": 12, "text-anchor": "middle", role: "img" });
  const bases = (x, y, text, colour) => {
    const width = Math.max(7.4 * text.length + 14, 34);
    add(svg, "rect", { x: x - width / 2, y: y - 13, width, height: 26, rx: 5, fill: "#fff", stroke: colour, "stroke-width": 1.5 });
    const fitted = text.length > 2 ? { textLength: width - 14, lengthAdjust: "spacingAndGlyphs" } : {};
    add(svg, "text", { x, y: y + 4, fill: colour, ...fitted }, text);
  };
  for (const [y, reads, colour, name, text] of [
    [48, call.refReads, BLUE, "Reference path", site.ref],
    [142, call.reads, ORANGE, "Alternative path", site.alt],
  ]) {
    const d = `M88 95 C120 95 100 ${y} 140 ${y} H290 C330 ${y} 310 95 342 95`;
    add(svg, "path", { d, fill: "none", stroke: colour, opacity: 0.6, "stroke-width": 1 + (11 * reads) / call.depth });
    bases(215, y, text || "–", colour);
    add(svg, "text", { x: 215, y: y < 95 ? y - 22 : y + 31, fill: INK }, `${name}: ${counted(reads, call.unit)}`);
  }
  bases(46, 95, site.left, INK);
  bases(384, 95, site.right, INK);
}

function drawEvidence(card, number) {
  const call = data.calls[number];
  const site = data.sites[call.site];
  card.replaceChildren();
  add(card, "h3", {}, call.title);
  add(card, "p", { class: "muted" }, `${call.summary}. Context: ${site.context}.`);
  const pictures = add(card, "div", { class: "pictures" });
  drawFractions(pictures, call, site);
  drawPaths(pictures, call, site);
  const pileup = document.querySelector(`#pileup-${number} .pileup`);
  if (pileup) {
    pictures.classList.add("with-reads");
    const figure = add(pictures, "figure");
    figure.append(pileup.cloneNode(true));
    add(figure, "p", { class: "muted small" }, data.pileupKey);
  } else if (call.fromEvidence) {
    add(card, "p", { class: "muted small" }, "No reads can be shown: the sample was given as an evidence file.");
  }
}
