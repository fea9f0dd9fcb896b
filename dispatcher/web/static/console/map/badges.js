// The pictures of taxis on the map. They are drawn here, so that the map needs no file of sprites.

import { colourOf } from "../../shared/map.js";

const SIZE = 44;
const PIXEL_RATIO = 2;
const INK = "#17211f";
// The car of icon.svg, in a square of 32 units.
const CAR = "M14 7h4l.6 2H21l2 5.5 1.5 1.5v7.5H21v-2H11v2H7.5V16L9 14.5 11 9h2.4zM12.3 10.8h7.4l1.2 3.7h-9.8zM9.8 17h3v2h-3zM19.2 17h3v2h-3z";

export const LOOKS = ["busy", "free", "trouble", "resting"];

/** How a taxi is shown, on the map and in lists. */
export function lookOf({ id, state }, attention) {
  if (state === "cut_off" || attention.some((matter) => matter.taxi_id === id && !matter.request_id)) return "trouble";
  if (["driving", "stopped"].includes(state)) return "busy";
  return ["idle", "rebalancing"].includes(state) ? "free" : "resting";
}

export function addBadges(gl) {
  const add = (name, draw) => {
    const pen = new OffscreenCanvas(SIZE * PIXEL_RATIO, SIZE * PIXEL_RATIO).getContext("2d");
    pen.scale(PIXEL_RATIO, PIXEL_RATIO);
    pen.translate(SIZE / 2, SIZE / 2);
    draw(pen);
    gl.addImage(name, pen.getImageData(0, 0, pen.canvas.width, pen.canvas.height), { pixelRatio: PIXEL_RATIO });
  };
  for (const look of LOOKS) add(look, (pen) => badge(pen, colourOf(`taxi-${look}`), look === "trouble" ? "#fff" : INK));
  add("heading", (pen) => outlined(pen, new Path2D("M0 -21 7 -11H-7z"), INK, "#fff"));
}

function badge(pen, colour, ink) {
  outlined(pen, new Path2D("M-13 0a13 13 0 1 0 26 0a13 13 0 1 0 -26 0"), colour, INK);
  pen.scale(0.85, 0.85);
  pen.translate(-16, -15.5);
  pen.fillStyle = ink;
  pen.fill(new Path2D(CAR), "evenodd");
}

function outlined(pen, path, fillStyle, strokeStyle) {
  Object.assign(pen, { fillStyle, strokeStyle, lineWidth: 1.5, lineJoin: "round" });
  pen.fill(path);
  pen.stroke(path);
}
