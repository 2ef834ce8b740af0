// Pictures in the packet viewer. It follows the controls that viewer.js has filled.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("viewer-data").textContent);
  const sides = ["sent", "received"];

  for (const side of sides) {
    const frame = Object.assign(document.createElement("div"), { className: "picture" });
    frame.append(Object.assign(new Image(), { id: `${side}-picture`, alt: `The ${side} picture` }));
    frame.append(Object.assign(new Image(), { id: `${side}-marks`, alt: "Marks on its tokens" }));
    byId(side).after(frame);
  }

  function put(image, address) {
    image.hidden = !address;
    if (address) image.src = address;
  }

  function show() {
    const chosen = data.packets[byId("packet").selectedIndex];
    const trial = chosen.trials[`${byId("scheme").selectedIndex} ${byId("snr").selectedIndex}`];
    // Without that trial, any other one shows what was sent.
    const places = trial?.pictures ?? { sent: Object.values(chosen.trials)[0].pictures.sent };
    for (const side of sides) {
      put(byId(`${side}-picture`), chosen.pictures[places[side]]);
      put(byId(`${side}-marks`), byId(`mark-${side}`).checked && chosen.pictures[places[`${side}-marks`]]);
    }
  }

  for (const event of ["change", "click"]) byId("packets").addEventListener(event, show);
  show();
})();
