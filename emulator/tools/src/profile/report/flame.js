// A click on a frame widens it to the whole graph; Escape, or a click on "all", goes back.
const findFrames = () => [...document.querySelectorAll(".frame")].map((element) => ({
  element,
  start: Number(element.dataset.start),
  end: Number(element.dataset.start) + Number(element.dataset.width),
  depth: Number(element.dataset.depth),
}));
let frames = findFrames();

function zoom(target) {
  const percent = (count) => `${(100 * count) / (target.end - target.start)}%`;
  for (const frame of frames) {
    const start = Math.max(frame.start, target.start);
    const end = Math.min(frame.end, target.end);
    frame.element.classList.toggle("outside", end <= start);
    frame.element.classList.toggle("caller", frame.depth < target.depth);
    frame.element.setAttribute("x", percent(start - target.start));
    frame.element.setAttribute("width", percent(Math.max(end - start, 0)));
  }
}

document.addEventListener("click", (event) => {
  const clicked = frames.find((frame) => frame.element.contains(event.target));
  if (clicked) zoom(clicked);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && zoom(frames[0]));
