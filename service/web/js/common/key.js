// The API key, which lives in this tab alone. A key is kept only once the service has accepted it.

import { addressOf } from "./address.js";
import { whileBusy } from "./dom.js";

const STORED_AS = "tiltwise-api-key";
const dialog = document.getElementById("key-dialog");
const input = document.getElementById("key");
const error = document.getElementById("key-error");
let asking = null;
let onChange;

export const apiKey = () => sessionStorage.getItem(STORED_AS) ?? "";

/** `listener(hadKey)` is called when the key is changed or forgotten. */
export const onKeyChange = (listener) => (onChange = listener);

/** Resolves when the dialog closes. Requests that are refused together share one question. */
export function askForKey(reason = "") {
  asking ??= new Promise((resolve) => {
    error.textContent = reason;
    input.value = "";
    dialog.showModal();
    dialog.addEventListener("close", resolve, { once: true });
  }).then(() => (asking = null));
  return asking;
}

/** Why a key cannot be used, if it cannot. */
async function faultOf(key) {
  const statusWith = async (headers) =>
    (await fetch(addressOf("/v1/examples"), { headers })).status;
  try {
    if ((await statusWith({ Authorization: `Bearer ${key}` })) === 401)
      return "The service did not accept that key.";
    return (await statusWith({})) === 200 ? "This service uses no keys, so none is needed." : "";
  } catch {
    return "The service does not answer, so the key could not be checked.";
  }
}

async function useKey() {
  const [key, former] = [input.value.trim(), apiKey()];
  error.textContent = key && (await faultOf(key));
  if (error.textContent || !dialog.open) return;
  sessionStorage.setItem(STORED_AS, key);
  input.value = "";
  dialog.close();
  if (key !== former) onChange(Boolean(former));
}

dialog.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  whileBusy(dialog.querySelector(".primary"), useKey);
});
document.getElementById("key-cancel").addEventListener("click", () => dialog.close());
