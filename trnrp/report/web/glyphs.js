// The symbols of the map, and their key.

/** Each status has a shape as well as a colour. `r` is a radius in pixels. */
function glyphs(colours) {
  const paint = (pen, fill, edge, width) => {
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
    pen.fill();
    if (width) pen.stroke();
  };
  const disc = (scale, fill, edge, width) => (pen, x, y, r) => {
    pen.beginPath();
    pen.arc(x, y, r * scale, 0, 2 * Math.PI);
    paint(pen, fill, edge, width * Math.min(1, r / 4));
  };
  const polygon = (corners, fill, edge, width) => (pen, x, y, r) => {
    pen.beginPath();
    for (const [across, down] of corners) pen.lineTo(x + across * r, y + down * r);
    pen.closePath();
    paint(pen, fill, edge, width * Math.min(1, r / 4));
  };
  const square = [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]];
  const triangle = [[0, -1.6], [1.5, 1.1], [-1.5, 1.1]];
  const house = [[0, -1.4], [1.2, -0.2], [1.2, 1.1], [-1.2, 1.1], [-1.2, -0.2]];
  return {
    served: { label: "Has service", draw: disc(0.7, colours.served, "#fff", 0) },
    hidden: { label: "Dark, state unknown", draw: disc(0.8, "#fff", colours.dark, 1.5) },
    sound: { label: "Inspected, no fault", draw: polygon(square, "#fff", colours.route, 1.7) },
    repaired: { label: "Repaired", draw: polygon(square, colours.route, "#fff", 1) },
    unfound: { label: "Fault not yet found", draw: polygon(triangle, "#fff", colours.fault, 1.5) },
    fault: { label: "Known fault", draw: polygon(triangle, colours.fault, "#fff", 1) },
    depot: { label: "Depot", draw: polygon(house, colours.dark, "#fff", 1) },
    crew: { label: "Crew", draw: disc(1.75, "#0072b21f", colours.route, 2.2) },
  };
}

/** Adds a line of the key to a list, and returns it. */
function addKey(list, glyph) {
  const item = list.appendChild(element("li"));
  const canvas = Object.assign(element("canvas"), { width: 40, height: 40 });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  glyph.draw(pen, 10, 10, 5);
  item.append(canvas, glyph.label);
  return item;
}
