// The river map of the report and the app. BokehJS draws, pans and zooms it; web_map.py makes its data.
// A user's words reach the page only as textContent, or as text on the canvas.
//
// options: first (the colouring to start with), onPick(row), onColour(name), and
// alone (the map is not in a scrolling page, so the wheel zooms it and a basemap can be asked for).
window.riverMap = async function (host, shapes, options) {
  const EARTH_M = 6378137, REACH_PX = 12, INK = "#222222", DOTTED = "#8A8A8A", WARNING = "#A8207A", SITE = "#F0E442";
  const TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png";
  const MARKS = {
    mouth: { marker: "inverted_triangle", sign: "▼", colour: INK, size: 12 },
    "dead end": { marker: "square", sign: "■", colour: INK, size: 8 },
    barrier: { marker: "diamond", sign: "◆", colour: "#D7191C", size: 22 },
    "barrier removed": { marker: "diamond", sign: "◆", colour: "#8A8A8A", size: 22 },
  };

  function add(parent, tag, className, text) {
    return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text ?? "" }));
  }
  function button(parent, text, label, onclick) {
    const made = Object.assign(add(parent, "button", "", text), { onclick, title: label });
    made.setAttribute("aria-label", label);
    return made;
  }

  // The lines

  const place = (steps, axis) => shapes.origin[axis] + steps * shapes.step;
  const along = (axis) => shapes.paths.map((path) => {
    let steps = 0;
    return path.filter((_, i) => i % 2 === axis).map((step) => place((steps += step), axis));
  });
  const xs = along(0), ys = along(1), every = shapes.rows.map((_, i) => i);
  const span = (lines) => lines.flat().reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
  const [west, east] = span(xs), [south, north] = span(ys);
  const linesOf = (paths, extra = 0) => ({
    xs: paths.map((i) => xs[i]),
    ys: paths.map((i) => ys[i]),
    width: paths.map((i) => shapes.widths[shapes.rows[i]] * (north === south ? 2.5 : 1) + extra),
  });
  const pathsOf = (rows) => { const wanted = new Set(rows); return every.filter((i) => wanted.has(shapes.rows[i])); };
  const pointsOf = (rows) => ({
    x: rows.map((row) => place(shapes.ends[row][0], 0)),
    y: rows.map((row) => place(shapes.ends[row][1], 1)),
  });
  const withBed = every.filter((i) => shapes.bed[shapes.rows[i]]), without = every.filter((i) => !shapes.bed[shapes.rows[i]]);

  // The page round the plot

  host.replaceChildren();
  host.classList.add("river-map");
  host.classList.toggle("strip", north === south);
  const tools = add(host, "div", "tools"), ways = add(tools, "div", "ways");
  const frame = add(host, "div", "frame"), key = add(host, "div", "key"), tip = add(host, "div", "tip");
  const holder = add(frame, "div", "plot"), printed = add(frame, "canvas", "printed");
  add(frame, "div", "corner", shapes.real ? "N ↑" : "A diagram, with the mouth at the left");
  tip.hidden = true;

  // The plot

  const x = new Bokeh.Range1d(), y = new Bokeh.Range1d(), ground = new Bokeh.Range1d();
  const wheel = new Bokeh.WheelZoomTool({ maintain_focus: false, modifiers: options.alone ? {} : { ctrl: true } });
  const plot = Bokeh.Plotting.figure({
    x_range: x, y_range: y, x_axis_type: null, y_axis_type: null, min_border: 0, outline_line_color: null,
    sizing_mode: "stretch_both", tools: [new Bokeh.PanTool(), wheel], toolbar_location: null, lod_threshold: null,
  });
  plot.toolbar.active_scroll = wheel;
  plot.add_layout(new Bokeh.ScaleBar({
    range: ground, unit: "m", location: "bottom_left", bar_length: 0.18, margin: 2, padding: 4,
    border_line_color: null, background_fill_alpha: 0.7,
  }));

  function layer(data, look) {
    const source = new Bokeh.ColumnDataSource({ data });
    plot.multi_line({ field: "xs" }, { field: "ys" }, { source, line_width: { field: "width" }, line_join: "round", ...look });
    return source;
  }
  const cap = shapes.real ? "round" : "butt";
  const treated = layer(linesOf([]), { line_color: "#F5B8DC", line_cap: cap });
  const picked = layer(linesOf([]), { line_color: "#00D5FF", line_cap: cap });
  const grey = (paths) => ({ ...linesOf(paths), colour: paths.map(() => DOTTED) }), line_color = { field: "colour" };
  const dotted = layer(grey(without), { line_color, line_width: 1.6, line_dash: "dotted" });
  const coloured = layer(grey(withBed), { line_color, line_cap: cap });
  const marked = {};
  for (const [name, { marker, colour }] of Object.entries(MARKS)) {
    const source = (marked[name] = new Bokeh.ColumnDataSource({ data: { ...pointsOf([]), size: [] } }));
    plot.scatter({ field: "x" }, { field: "y" }, { source, marker, size: { field: "size" }, fill_color: colour, line_color: "white" });
  }
  const names = { ...pointsOf(shapes.names.map(([row]) => row)), text: shapes.names.map(([, text]) => text) };
  plot.text({ field: "x" }, { field: "y" }, { field: "text" }, {
    source: new Bokeh.ColumnDataSource({ data: names }), y_offset: -8, text_font_size: "12px",
  });

  function writing(look) {
    const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [], text: [] } });
    plot.text({ field: "x" }, { field: "y" }, { field: "text" }, { source, text_align: "center", text_baseline: "middle", ...look });
    return source;
  }
  const pinsOf = (pins) => ({
    x: pins.map(([metres]) => shapes.origin[0] + metres),
    y: pins.map(([, metres]) => shapes.origin[1] + metres),
    text: pins.map(([, , text]) => text),
  });
  const onWhite = { background_fill_color: "white", background_fill_alpha: 0.75, padding: 1, text_font_size: "12px" };
  writing({ ...onWhite, y_offset: -11, text_color: "#14476B", text_font_style: "italic" }).data = pinsOf(shapes.rivers);
  const numbers = writing({
    x_offset: 12, y_offset: 11, text_color: "white", text_font_size: "11px", text_font_style: "bold",
    background_fill_color: WARNING, padding: [2, 4], border_radius: 8,
  });
  const sites = writing({ ...onWhite, y_offset: -20, text_color: INK, text_font_style: "bold" });
  plot.scatter({ field: "x" }, { field: "y" }, { source: sites, size: 14, fill_color: SITE, line_color: INK });

  // The view. East and north keep one scale, whatever the frame's shape.

  let size = [1, 1], moved = false;
  const middle = () => [(x.start + x.end) / 2, (y.start + y.end) / 2];
  const perPixel = () => (x.end - x.start) / size[0];
  function look([cx, cy], metres) {
    size = [holder.clientWidth, holder.clientHeight];
    x.setv({ start: cx - (metres * size[0]) / 2, end: cx + (metres * size[0]) / 2 });
    y.setv({ start: cy - (metres * size[1]) / 2, end: cy + (metres * size[1]) / 2 });
  }
  function whole() {
    const [wide, high] = [holder.clientWidth - 40, holder.clientHeight - 50].map((px) => Math.max(px, 10));
    look([(west + east) / 2, (south + north) / 2], Math.max((east - west) / wide, (north - south) / high, 0.01));
    moved = false;
  }
  function zoom(factor) {
    look(middle(), perPixel() / factor);
    moved = true;
  }
  function rescale() {
    // Web Mercator stretches the ground, the more so the farther from the equator.
    const stretch = shapes.real ? Math.cosh(middle()[1] / EARTH_M) : 1;
    ground.setv({ start: 0, end: (x.end - x.start) / stretch });
    host.dataset.view = JSON.stringify([x.start, x.end, y.start, y.end, ground.end]);
  }
  for (const range of [x, y]) range.change.connect(rescale);
  whole();
  const watcher = new ResizeObserver(() => holder.clientWidth && (moved ? look(middle(), perPixel()) : whole()));
  watcher.observe(holder);

  if (options.alone && shapes.real) {
    const tiles = new Bokeh.TileRenderer({ tile_source: new Bokeh.WMTSTileSource({ url: TILES, max_zoom: 19 }), alpha: 0.6 });
    const credit = Object.assign(add(frame, "a", "credit", "© OpenStreetMap contributors"), {
      href: "https://www.openstreetmap.org/copyright", target: "_blank", hidden: true,
    });
    const toggle = button(tools, "Basemap", "Basemap, from OpenStreetMap over the internet", () => {
      const on = credit.hidden;
      credit.hidden = !on;
      toggle.setAttribute("aria-pressed", on);
      plot.renderers = on ? [tiles, ...plot.renderers] : plot.renderers.filter((each) => each !== tiles);
    });
  }
  button(tools, "+", "Zoom in", () => zoom(2));
  button(tools, "−", "Zoom out", () => zoom(0.5));
  button(tools, "All", "Whole river", whole);

  // Pointing. A thin line is hard to hit, so the nearest one within reach is taken.

  function rowAt(event) {
    const box = holder.getBoundingClientRect(), metres = perPixel();
    const px = x.start + (event.clientX - box.left) * metres, py = y.end - (event.clientY - box.top) * metres;
    let nearest = null, least = (REACH_PX * metres) ** 2;
    xs.forEach((line, i) => {
      for (let j = 1; j < line.length; j++) {
        const ax = px - line[j - 1], ay = py - ys[i][j - 1], dx = line[j] - line[j - 1], dy = ys[i][j] - ys[i][j - 1];
        const share = Math.max(0, Math.min(1, (ax * dx + ay * dy) / (dx * dx + dy * dy || 1)));
        const away = (ax - share * dx) ** 2 + (ay - share * dy) ** 2;
        if (away < least) [nearest, least] = [shapes.rows[i], away];
      }
    });
    // A barrier stands where two lines meet. Pointing at it means its own.
    const barriers = [...(now.marks.barrier ?? []), ...(now.marks["barrier removed"] ?? [])], at = pointsOf(barriers);
    return barriers.find((_, i) => Math.hypot(at.x[i] - px, at.y[i] - py) < 7 * metres) ?? nearest;
  }
  function point(event) {
    const row = event.buttons ? null : rowAt(event);
    tip.hidden = row === null;
    holder.style.cursor = tip.hidden ? "grab" : "pointer";
    if (tip.hidden) return null;
    tip.textContent = shapes.tips[row];
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 16, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
    return row;
  }
  let pressed = null;
  const on = (type, handle) => holder.addEventListener(type, handle, { capture: true, passive: true });
  on("pointermove", point);
  on("pointerleave", (event) => { if (event.target === holder && event.pointerType === "mouse") tip.hidden = true; });
  on("wheel", (event) => { moved ||= options.alone || event.ctrlKey; tip.hidden = true; });
  on("pointerdown", (event) => { pressed = event; });
  on("pointerup", (event) => {
    if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4) moved = true;
    else { const row = point(event); options.onPick?.(row); }
  });

  // Colours and their key

  let now = { ways: [], marks: {}, numbers: [] }, chosen = options.first;
  function paint() {
    const way = now.ways.find(({ name }) => name === chosen) ?? now.ways[0];
    ways.replaceChildren("Colour by ");
    for (const { name } of now.ways) {
      const choose = () => { chosen = name; paint(); options.onColour?.(name); };
      button(ways, name, name, choose).setAttribute("aria-pressed", name === way.name);
    }
    const colourOf = (i) => way.key[way.classes[shapes.rows[i]]][1];
    coloured.data = { ...coloured.data, colour: withBed.map(colourOf) };
    // Spawners pass through water that holds no larvae.
    dotted.data = { ...dotted.data, colour: without.map(way.name === "Access" ? colourOf : () => DOTTED) };
    treated.data = linesOf(pathsOf(now.marks.treated ?? []), 7);
    picked.data = linesOf(pathsOf(now.marks.picked ?? []), 8);
    numbers.data = pinsOf(now.numbers);
    sites.data = { ...pointsOf(way.sites.map(([row]) => row)), text: way.sites.map(([, label]) => label) };

    key.replaceChildren();
    add(key, "b", "", `${way.label}:`);
    function entry(words, sign, style) {
      const item = add(key, "span", "");
      Object.assign(add(item, "i", "", sign).style, style);
      item.append(words);
    }
    for (const [words, colour] of way.key) entry(words, "", { background: colour });
    if (without.length) entry("no habitat (lake, tidal, dry or built)", "┄", { color: DOTTED });
    if (now.marks.treated?.length) entry("to be treated in the next step", "", { background: "#F5B8DC" });
    for (const [name, { sign, colour, size }] of Object.entries(MARKS)) {
      const rows = now.marks[name] ?? [];
      marked[name].data = { ...pointsOf(rows), size: rows.map(() => (rows.length > 30 ? 0.6 * size : size)) };
      if (rows.length) entry(name, sign, { color: colour });
    }
    if (way.sites.length) entry("site of the plan", "●", { color: "#C9B800" });
    if (now.numbers.length) entry("numbered warning", "●", { color: WARNING });
    host.dataset.colour = way.name;
  }

  const view = await Bokeh.Plotting.show(plot, holder);
  // A printed page is laid out anew before Bokeh can redraw, so it gets a copy of the screen.
  function copy() {
    const { canvas } = view.export("png");
    Object.assign(printed, { width: canvas.width, height: canvas.height }).getContext("2d").drawImage(canvas, 0, 0);
  }
  addEventListener("beforeprint", copy);
  return {
    colour(colouring, name) {
      [now, chosen] = [colouring, name ?? chosen];
      paint();
    },
    // Bring these segments into the middle, with some river round them.
    show(rows) {
      const paths = pathsOf(rows);
      if (!paths.length) return;
      const [left, right] = span(paths.map((i) => xs[i])), [low, high] = span(paths.map((i) => ys[i]));
      const across = (wide, tall) => Math.max(wide / size[0], tall / size[1]);
      const metres = Math.max(1.6 * across(right - left, high - low), across(east - west, north - south) / 4);
      look([(left + right) / 2, (low + high) / 2], metres);
      moved = true;
    },
    remove() {
      watcher.disconnect();
      removeEventListener("beforeprint", copy);
      view.remove();
    },
  };
};
