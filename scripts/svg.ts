// A headless terminal's screen as an SVG picture, cell for cell.
const CELL = { width: 8.4, height: 17 };
const [PAPER, INK] = ["#15171c", "#d8dce3"];

function paletteColour(index) {
  const level = (step) => (step === 0 ? 0 : 55 + 40 * step);
  const channels =
    index >= 232
      ? Array(3).fill(8 + 10 * (index - 232))
      : [36, 6, 1].map((unit) => level(Math.floor((index - 16) / unit) % 6));
  return `#${channels.map((channel) => channel.toString(16).padStart(2, "0")).join("")}`;
}

export function screenSvg(ui) {
  const { cols, rows } = ui.terminal;
  const x = (column) => (8 + column * CELL.width).toFixed(1);
  const shapes = [];
  for (let row = 0; row < rows; row++) {
    for (const [column, cell] of ui.cells(row).entries()) {
      const colour = cell.isFgDefault() ? INK : paletteColour(cell.getFgColor());
      const top = 8 + row * CELL.height;
      const text = cell
        .getChars()
        .trim()
        .replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
      if (cell.isInverse())
        shapes.push(`<rect x="${x(column)}" y="${top}" width="9" height="${CELL.height}" fill="${colour}"/>`);
      if (text)
        shapes.push(
          `<text x="${x(column)}" y="${top + 13}" fill="${cell.isInverse() ? PAPER : colour}"${cell.isBold() ? ' font-weight="bold"' : ""}>${text}</text>`,
        );
    }
  }
  const size = `width="${Math.ceil(16 + cols * CELL.width)}" height="${16 + rows * CELL.height}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="DejaVu Sans Mono" font-size="14"><rect ${size} fill="${PAPER}"/>${shapes.join("")}</svg>`;
}
