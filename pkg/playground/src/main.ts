import { Decoder } from "./decoder.js";
import { find } from "./dom.js";
import { Simulator } from "./simulator.js";

const simulator = new Simulator();
const decoder = new Decoder((side) => simulator.sentBy(side));
const views = { simulate: simulator, decode: decoder };

for (const [name, view] of Object.entries(views)) {
  find(`show-${name}`, HTMLButtonElement).addEventListener("click", () => {
    for (const other of Object.keys(views)) {
      find(other, HTMLElement).hidden = other !== name;
      find(`show-${other}`, HTMLButtonElement).ariaPressed = `${other === name}`;
    }
    simulator.hide();
    view.show();
  });
}
