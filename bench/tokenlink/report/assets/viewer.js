"use strict";
// The packet viewer. Users' text enters the page only as text nodes.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("viewer-data").textContent);
  const [packet, snr, scheme] = ["packet", "snr", "scheme"].map(byId);

  function element(tag, ...children) {
    const node = document.createElement(tag);
    node.append(...children);
    return node;
  }

  function marked(text, marks) {
    // Marks count code points, where a string's own indices count UTF-16 units.
    const points = Array.from(text);
    const nodes = [];
    let done = 0;
    for (const [start, end, kind] of marks) {
      // Two tokens can share a character, which goes to the first.
      const from = Math.max(start, done);
      if (from >= end) continue;
      const mark = element("mark", points.slice(from, end).join(""));
      mark.className = mark.title = kind;
      nodes.push(points.slice(done, from).join(""), mark);
      done = end;
    }
    return [...nodes, points.slice(done).join("")];
  }

  function show() {
    const chosen = data.packets[packet.selectedIndex];
    const trial = chosen.trials[`${scheme.selectedIndex} ${snr.selectedIndex}`];
    byId("sent").replaceChildren(...marked(chosen.sent, trial?.sent_marks ?? []));
    byId("received").replaceChildren(...marked(trial?.received ?? "", trial?.received_marks ?? []));
    byId("received").hidden = !trial;
    byId("absent").hidden = Boolean(trial);
    byId("scores").replaceChildren(
      ...(trial?.scores ?? []).flatMap((score, place) =>
        score === null ? [] : [element("div", element("dt", data.scores[place]), element("dd", score))],
      ),
    );
    byId("previous").disabled = packet.selectedIndex === 0;
    byId("next").disabled = packet.selectedIndex === packet.length - 1;
  }

  function offer(select, labels, first) {
    select.append(...labels.map((label) => new Option(label)));
    select.selectedIndex = first;
    select.addEventListener("change", show);
  }

  // Open at a middling SNR that the reference has run, where there is both damage and repair to see.
  const ran = [...data.snrs.keys()].filter((place) => `${data.reference} ${place}` in data.packets[0].trials);
  offer(packet, data.packets.map((entry) => String(entry.number)), 0);
  offer(snr, data.snrs, ran[(ran.length - 1) >> 1] ?? 0);
  offer(scheme, data.schemes, data.reference);
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    byId(id).addEventListener("click", () => {
      packet.selectedIndex += step;
      show();
    });
  }
  show();
})();
