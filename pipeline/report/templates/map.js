// The map: zoom by wheel, pinch, double click or button, and drag to pan.
{
  const MOST_ZOOM = 40;
  const svg = document.querySelector("#map .city");
  const scale = document.querySelector("#map .scale");
  const box = svg.viewBox.baseVal;
  const home = { x: box.x, y: box.y, zoom: Number(svg.style.getPropertyValue("--zoom")) };
  const [width, height] = [box.width * home.zoom, box.height * home.zoom];
  const view = { ...home };
  const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

  const draw = () => {
    const [wide, high] = [width / view.zoom, height / view.zoom];
    view.x = clamp(view.x, 0, width - wide);
    view.y = clamp(view.y, 0, height - high);
    svg.setAttribute("viewBox", `${view.x} ${view.y} ${wide} ${high}`);
    svg.style.setProperty("--zoom", view.zoom);
    svg.classList.toggle("zoomed", view.zoom > home.zoom);
    const wideKm = wide / svg.dataset.unitsPerKm;
    const power = 10 ** Math.floor(Math.log10(wideKm / 5));
    const km = power * [5, 2, 1, 0.5].find((step) => step * power <= wideKm / 5);
    scale.style.width = `${(100 * km) / wideKm}%`;
    scale.textContent = km < 1 ? `${Math.round(1000 * km)} m` : `${km} km`;
  };

  // `across` and `down` give the place that stays still, as fractions of the frame.
  const zoomBy = (factor, [across, down] = [0.5, 0.5]) => {
    const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    view.x += across * width * (1 / view.zoom - 1 / zoom);
    view.y += down * height * (1 / view.zoom - 1 / zoom);
    view.zoom = zoom;
    draw();
  };

  const within = (event) => {
    const frame = svg.getBoundingClientRect();
    return [(event.clientX - frame.left) / frame.width, (event.clientY - frame.top) / frame.height];
  };

  const highlight = (site) => {
    for (const shape of svg.querySelectorAll(".chosen")) shape.classList.remove("chosen");
    const parts = `:is(.areas, .stations) [data-site="${site}"]`;
    for (const shape of svg.querySelectorAll(parts)) shape.classList.add("chosen");
  };

  // A page that is being scrolled must be able to pass over the map.
  let scrolledAt = -Infinity;
  document.addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));
  svg.addEventListener("wheel", (event) => {
    const isPassing = event.timeStamp - scrolledAt < 200 || (view.zoom <= home.zoom && event.deltaY > 0);
    if (isPassing && !event.ctrlKey) return;
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), within(event));
  }, { passive: false });
  svg.addEventListener("dblclick", (event) => zoomBy(2, within(event)));

  const held = new Map();
  svg.addEventListener("pointerdown", (event) => held.set(event.pointerId, within(event)));
  for (const end of ["pointerup", "pointercancel"]) {
    document.addEventListener(end, (event) => held.delete(event.pointerId));
  }
  svg.addEventListener("pointermove", (event) => {
    const [from, to] = [held.get(event.pointerId), within(event)];
    if (!from) return;
    held.set(event.pointerId, to);
    const other = [...held.values()].find((place) => place !== to);
    if (other) {
      const apart = (place) => Math.hypot((place[0] - other[0]) * width, (place[1] - other[1]) * height);
      return zoomBy(apart(to) / apart(from) || 1, other);
    }
    view.x -= ((to[0] - from[0]) * width) / view.zoom;
    view.y -= ((to[1] - from[1]) * height) / view.zoom;
    draw();
  });

  svg.addEventListener("pointerover", (event) => highlight(event.target.dataset.site));
  svg.addEventListener("mouseleave", () => highlight(null));

  for (const button of document.querySelectorAll(".zoom button")) {
    button.parentNode.hidden = false;
    button.addEventListener("click", () => {
      if (!button.dataset.zoom) Object.assign(view, home);
      zoomBy(button.dataset.zoom ?? 1);
    });
  }

  for (const link of document.querySelectorAll("a[data-site]")) {
    link.addEventListener("click", () => {
      const pin = svg.querySelector(`.stations [data-site="${link.dataset.site}"]`);
      const { e: x, f: y } = pin.parentNode.transform.baseVal[0].matrix;
      const zoom = Math.max(4, 2 * home.zoom);
      Object.assign(view, { zoom, x: x - width / zoom / 2, y: y - height / zoom / 2 });
      draw();
      highlight(link.dataset.site);
    });
  }
  draw();
}
