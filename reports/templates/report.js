// Values under the pointer, and the slider. Every figure is already in the page, as text.
"use strict";

function nearest(stops, key, value) {
  const distance = (stop) => Math.abs(stop[key] - value);
  return stops.reduce((best, stop) => (distance(stop) < distance(best) ? stop : best));
}

// An upright line in a plot. The result moves it to a stop, or hides it.
function rule(svg, { top, bottom }, kind) {
  const line = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  line.classList.add(kind);
  return (stop) => line.setAttribute("d", stop ? `M${stop.x} ${top}V${bottom}` : "");
}

function addHover(figure) {
  const plot = JSON.parse(figure.dataset.hover);
  if (!plot.stops.length) return;
  const svg = figure.querySelector("svg");
  const moveRule = rule(svg, plot, "rule");
  const tip = figure.appendChild(document.createElement("div"));
  Object.assign(tip, { className: "tip", hidden: true });
  const show = (event) => {
    const box = svg.getBoundingClientRect();
    const scale = box.width / svg.viewBox.baseVal.width;
    const stop = nearest(plot.stops, "x", (event.clientX - box.left) / scale);
    const across = stop.x * scale;
    const onLeft = across > box.width / 2;
    moveRule(stop);
    Object.assign(tip, { textContent: stop.text.join("\n"), hidden: false });
    Object.assign(tip.style, {
      top: `${box.top - figure.getBoundingClientRect().top + plot.top * scale}px`,
      left: onLeft ? "" : `${across + 8}px`,
      right: onLeft ? `${box.width - across + 8}px` : "",
    });
  };
  const hide = () => {
    tip.hidden = true;
    moveRule(null);
  };
  svg.addEventListener("pointermove", show);
  svg.addEventListener("click", show);
  svg.addEventListener("pointerleave", hide);
}

// Fills a graph's boxes as they are at a stop, and keeps its own slider in step.
function showGraph(slider, stop) {
  const follows = document.querySelector(".follows");
  if (!follows) return;
  const figures = stop.dataset.services.split(";");
  document.querySelectorAll(".graph .service").forEach((box, at) => {
    const [bar, text] = figures[at].split(" ");
    box.querySelector(".bar").setAttribute("width", `${bar || 0}%`);
    box.querySelector(".full").textContent = text ?? "";
  });
  follows.querySelector("label").textContent = stop.querySelector(".state span").textContent;
  follows.querySelector("input").value = slider.value;
  follows.hidden = slider.hidden;
}

function addSlider(slider) {
  const stops = [...document.querySelectorAll(".stop")];
  const figure = document.querySelector("#explorer figure");
  const plot = JSON.parse(figure.dataset.hover);
  const moveRule = rule(figure.querySelector("svg"), plot, "chosen");
  const show = () => {
    const chosen = stops[slider.valueAsNumber];
    stops.forEach((stop) => (stop.hidden = stop !== chosen));
    slider.setAttribute("aria-valuetext", chosen.querySelector(".state").textContent);
    showGraph(slider, chosen);
    const at = Number(chosen.dataset.at);
    // A load that cannot be carried has no place on the line.
    moveRule(plot.stops.find((stop) => Math.abs(stop.at - at) <= 0.01 * at));
  };
  slider.addEventListener("input", show);
  document.querySelector("#graph-load")?.addEventListener("input", (event) => {
    slider.value = event.target.value;
    show();
  });
  slider.hidden = stops.length < 2;
  if (stops.length) show();
}

document.querySelectorAll("figure[data-hover]").forEach(addHover);
document.querySelectorAll("#load").forEach(addSlider);
