// Charts over time, drawn by Plotly in the page's colours. It imports nothing, so that the report
// can carry it inline.

let loading;

/** Plotly is large, so it loads after the page, and only where there is a chart. */
function plotly() {
  if (window.Plotly) return window.Plotly;
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

function colour(name, opacity = 1) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g);
  probe.remove();
  return `rgba(${red},${green},${blue},${opacity})`;
}

/** Plotly reads a subset of HTML in its labels. */
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

const PATTERNS = ["", "/", ".", "\\", "x", "-", "|"];

function trace(series, index) {
  const { name, x, y, unit, tone, dash, area, stack, isLower, digits = 1 } = series;
  const shape = area === "hatched" ? "/" : stack ? PATTERNS[index % PATTERNS.length] : "";
  const fillcolor = colour(tone, stack ? 0.4 : area === "hatched" ? 0.07 : 0.16);
  const isAlone = y.filter((value) => value !== null).length === 1;
  return {
    name: plain(name),
    x,
    y,
    yaxis: isLower ? "y2" : "y",
    mode: isAlone ? "markers" : "lines",
    marker: { color: colour(tone) },
    line: { color: colour(tone), width: stack ? 0.5 : 1.6, dash, shape: "hv" },
    hovertemplate: `%{y:.${digits}f} ${plain(unit)}`,
    ...(stack ? { stackgroup: stack } : { fill: area ? "tozeroy" : "none" }),
    fillcolor,
    fillpattern: {
      shape,
      bgcolor: fillcolor,
      fgcolor: colour(tone, 0.55),
      size: 6,
      solidity: 0.14,
    },
  };
}

function layout({ series, unit, lowerUnit, now, range, scale, labels }) {
  const hasLower = series.some((each) => each.isLower);
  const axis = { gridcolor: colour("line"), zeroline: false, fixedrange: true, automargin: true };
  const values = (text) => ({
    ...axis,
    rangemode: "tozero",
    ticklabelstandoff: 6,
    title: { text: plain(text), font: { size: 11 }, standoff: 6 },
  });
  const nowLine = { color: colour("muted"), width: 1 };
  const nowLabel = {
    text: "now",
    x: now,
    y: 1,
    yref: "paper",
    xanchor: "left",
    yanchor: "top",
    showarrow: false,
  };
  const label = ({ text, ...place }) => ({
    text: plain(text),
    ...place,
    showarrow: false,
    font: { color: colour("text") },
    bgcolor: colour("card", 0.75),
  });
  return {
    margin: { l: 8, r: 8, t: 6, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    showlegend: !labels,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("line"),
      font: { color: colour("text") },
    },
    dragmode: false,
    xaxis: {
      ...axis,
      type: "date",
      range,
      showgrid: false,
      anchor: hasLower ? "y2" : "y",
      tickangle: 0,
      ticklabelstandoff: 4,
      hoverformat: "%a %e %b, %H:%M",
      tickformatstops: [
        { dtickrange: [null, 59_000], value: "%H:%M:%S" },
        { dtickrange: [59_000, 11 * 3_600_000], value: "%H:%M" },
        { dtickrange: [11 * 3_600_000, 86_399_000], value: "%a %H:%M" },
        { dtickrange: [86_399_000, null], value: "%e %b" },
      ],
      spikethickness: -1,
      spikedash: "solid",
      spikecolor: colour("edge"),
    },
    yaxis: { ...values(unit), domain: [hasLower ? 0.3 : 0, 1], range: scale },
    ...(hasLower && {
      yaxis2: { ...values(lowerUnit), domain: [0, 0.2], nticks: 3, rangemode: "normal" },
    }),
    shapes: now
      ? [{ type: "line", x0: now, x1: now, y0: 0, y1: 1, yref: "paper", line: nowLine }]
      : [],
    annotations: [...(now ? [nowLabel] : []), ...(labels ?? []).map(label)],
  };
}

/**
 * An element that stays drawn in the present theme and size until `signal` is aborted.
 * Give its `show` a `description` in words, a `unit` and `series`; times are wall-clock strings.
 * `labels`, each a `text` at `x` and `y`, take the place of the legend.
 */
export function chart(signal) {
  const element = Object.assign(document.createElement("div"), { className: "chart", role: "img" });
  // Plotly draws in a layer of its own, so that a chart never holds its box open.
  const canvas = element.appendChild(document.createElement("div"));
  element.style.position = "relative";
  canvas.style.position = "absolute";
  let shown = null;

  async function draw() {
    if (!shown) return;
    const library = await Promise.resolve(plotly()).catch(() => null);
    const { clientWidth: width, clientHeight: height } = element;
    if (!library || signal?.aborted || !width) return;
    const options = { displayModeBar: false, doubleClick: false, showTips: false };
    await library.react(
      canvas,
      shown.series.map(trace),
      { ...layout(shown), width, height },
      options,
    );
  }

  const sizes = new ResizeObserver(draw);
  sizes.observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw, { signal });
  addEventListener("theme", draw, { signal });
  signal?.addEventListener("abort", () => {
    sizes.disconnect();
    window.Plotly?.purge(canvas);
  });
  element.show = (content) => {
    shown = content;
    element.ariaLabel = content.description;
    return draw();
  };
  return element;
}
