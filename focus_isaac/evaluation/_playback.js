// Plays `scene`, which _playback.py writes: the robot on the left, the tracks from above in the middle, then the weights.
const box = document.getElementById("playback");
const [canvas, button, slider, clock] = ["canvas", "button", "input", "output"].map((tag) => box.querySelector(tag));
const pen = canvas.getContext("2d");
const frames = scene.points.length;
const tracks = [{ name: "truth", colour: "#000", track: scene.truth }, ...scene.methods];
const SIDE = 440; // pixels, of each of the two views

function stroke(points, colour, width, fill) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  if (fill) {
    pen.closePath();
    pen.fillStyle = fill;
    pen.fill();
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.stroke();
}

function drawTracks(frame, place) {
  for (const { colour, track } of tracks) {
    stroke(track.slice(0, frame + 1).map(place), colour, 1.5);
    const [x, y] = place(track[frame]);
    stroke([[x, y], [x + 0.1, y]], colour, 8);
  }
}

const tallest = scene.points.reduce((most, points) => Math.max(most, ...points.map((point) => point[2])), 0.2);

function drawRobot(frame) {
  const [centreX, centreY] = scene.truth[frame];
  const scale = (0.62 * SIDE) / tallest;
  const place = ([x, y, z = 0]) => {
    const [across, away] = [0.8 * (x - centreX) + 0.6 * (y - centreY), 0.8 * (y - centreY) - 0.6 * (x - centreX)];
    return [SIDE / 2 + scale * across, 0.75 * SIDE - scale * (0.35 * away + 0.94 * z)];
  };
  pen.save();
  pen.beginPath();
  pen.rect(0, 0, SIDE, SIDE);
  pen.clip();
  const [gridX, gridY] = [centreX, centreY].map(Math.round);
  for (let line = -4; line <= 4; line += 0.5) {
    stroke([[gridX + line, gridY - 4], [gridX + line, gridY + 4]].map(place), "#e6e6e6", 1);
    stroke([[gridX - 4, gridY + line], [gridX + 4, gridY + line]].map(place), "#e6e6e6", 1);
  }
  drawTracks(frame, place);
  const points = scene.points[frame].map(place);
  const { colour, weights } = scene.methods[0];
  for (const [from, to] of scene.bones) stroke([points[from], points[to]], "#555", to < points.length - 8 ? 5 : 1);
  weights[frame].forEach((weight, side) => {
    const opacity = Math.round(255 * Math.min(weight, 1)).toString(16).padStart(2, "0");
    stroke(points.slice(-8).slice(4 * side, 4 * side + 4), colour, 1.5, colour + opacity);
  });
  pen.restore();
}

const everywhere = tracks.flatMap(({ track }) => track);
const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => pick(...everywhere.map((at) => at[axis]))));
const mapScale = (SIDE - 50) / Math.max(high[0] - low[0], high[1] - low[1], 1.2);

function drawMap(frame) {
  const middle = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
  const place = ([x, y]) => [1.5 * SIDE + mapScale * (x - middle[0]), SIDE / 2 - mapScale * (y - middle[1])];
  stroke(scene.truth.map(place), "#ddd", 1.5);
  drawTracks(frame, place);
  stroke([[SIDE + 20, SIDE - 8], [SIDE + 20 + mapScale, SIDE - 8]], "#555", 2);
  pen.fillStyle = "#555";
  pen.fillText("1 m", SIDE + 20, SIDE - 14);
}

function drawWeights(frame) {
  const left = 2 * SIDE + 15;
  scene.methods.forEach(({ name, colour, track, weights }, row) => {
    const top = 40 + 95 * row;
    const off = Math.hypot(...track[frame].map((value, axis) => value - scene.truth[frame][axis]));
    pen.fillStyle = colour;
    pen.fillText(`${name}: ${off.toFixed(2)} m off`, left, top);
    ["left", "right"].forEach((side, foot) => {
      pen.fillStyle = "#e6e6e6";
      pen.fillRect(left + 40, top + 10 + 20 * foot, 140, 14);
      pen.fillStyle = colour;
      pen.fillRect(left + 40, top + 10 + 20 * foot, 140 * weights[frame][foot], 14);
      pen.fillText(side, left, top + 22 + 20 * foot);
    });
  });
}

function show(frame) {
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.font = "14px system-ui, sans-serif";
  [drawRobot, drawMap, drawWeights].forEach((draw) => draw(frame));
  slider.value = frame;
  clock.value = `${(frame / scene.rate).toFixed(1)} s`;
}

let timer = null;
function play(wanted) {
  clearInterval(timer);
  timer = wanted ? setInterval(() => show((slider.valueAsNumber + 1) % frames), 1000 / scene.rate) : null;
  button.textContent = wanted ? "Pause" : "Play";
}

slider.max = frames - 1;
slider.oninput = () => {
  play(false);
  show(slider.valueAsNumber);
};
button.onclick = () => play(timer === null);
show(0);
play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
