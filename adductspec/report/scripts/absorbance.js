// The UV traces, with their peaks shaded.

const UV_HEIGHT = 200;

function drawUv({ label, rtS, height, peaks }, k) {
  const x = rtS.map((seconds) => seconds / 60);
  const shapes = peaks.map(({ spanS }) => (
    { type: "rect", x0: spanS[0] / 60, x1: spanS[1] / 60, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#e6f0f8", line: { color: "#fff", width: 1 } }
  ));
  draw(`uv-${k}`, [{ name: label, x, y: height, line: { color: INK, width: 1.2 } }], {
    height: UV_HEIGHT, uirevision: 1, shapes, xaxis: axis("Time (min)"), yaxis: axis("Absorbance", { exponentformat: "SI" }),
  });
  describeFigure(`uv-${k}`, label, "Shaded peaks are integrated over a straight baseline, in the file's own unit. The detector's time is not shifted to the spectrometer's.");
}

views.push(() => sample.uv.forEach(drawUv));
