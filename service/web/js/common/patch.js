// Bringing what is on the screen into line with a fresh drawing of it. Elements that are already
// there stay, so that the focus, the caret and a click in progress survive.

import { h } from "./dom.js";

const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit", "onkeydown"];

/** Like `fill`. Siblings are matched by their `data-key` if they have one, else in order. */
export function patch(element, ...children) {
  const focused = document.activeElement;
  patchChildren(element, h("div", null, children));
  if (focused !== document.activeElement && focused?.isConnected) focused.focus();
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function patchChildren(shown, fresh) {
  const spare = Map.groupBy(shown.childNodes, keyOf);
  const wanted = [...fresh.childNodes].map((node) => {
    const match = spare.get(keyOf(node))?.shift();
    return match ? patchNode(match, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = shown.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else shown.insertBefore(node, next);
  }
}

function patchNode(shown, fresh) {
  if (shown.nodeType === Node.TEXT_NODE) {
    if (shown.data !== fresh.data) shown.data = fresh.data;
    return shown;
  }
  const { value, checked, selectedIndex } = fresh;
  patchAttributes(shown, fresh);
  for (const name of HANDLERS) shown[name] = fresh[name];
  patchChildren(shown, fresh);
  if (shown.matches("select")) shown.selectedIndex = selectedIndex;
  else if (shown.matches("[type=checkbox], [type=radio]")) shown.checked = checked;
  else if (shown.matches("[type=text], textarea") && shown.value !== value) shown.value = value;
  return shown;
}

/** The user opens and closes a panel. We open it only when its `data-opens` gives a new reason. */
function patchAttributes(shown, fresh) {
  if (fresh.dataset.opens && fresh.dataset.opens !== shown.dataset.opens) shown.open = true;
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === shown.getAttribute(name)) continue;
    if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
}
