// The requests that the page makes, as shell commands.

import { addressOf } from "./address.js";
import { button, disclosure, h } from "./dom.js";
import { apiKey } from "./key.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key is named, never printed. */
function curl(address, ...options) {
  const key = apiKey() ? ['-H "Authorization: Bearer $TILTWISE_API_KEY"'] : [];
  return [`curl -sS --fail-with-body ${address}`, ...key, ...options].join(" \\\n  ");
}

const filePart = (part, file) =>
  `-F ${quoted(`${part}=@"${file.name.replace(/["\\]/g, "\\$&")}"`)}`;

/** Sets a variable to the `id` of an answer, or shows the answer if it has none. */
const keepId = (variable, command) =>
  `ANSWER=$(${command}) || echo "$ANSWER" >&2\n` +
  `${variable}=$(printf %s "$ANSWER" | grep -oE '"id":"[0-9a-f]{32}"' | cut -d '"' -f 4)`;

/** `request` is the job's body, less its dataset. */
function submit(datasetId, request) {
  const rest = quoted(`", ${JSON.stringify(request).slice(1)}`);
  const body = `-d '{"dataset_id": "'${datasetId}${rest}`;
  const job = (tail) => `"${addressOf("/v1/jobs/").replaceAll("$", "%24")}$JOB${tail}"`;
  return [
    keepId("JOB", curl(quoted(addressOf("/v1/jobs")), "-H 'Content-Type: application/json'", body)),
    `while ${curl(job("?wait=60"))} | grep -q '"finished_at":null'; do :; done`,
    curl(job("/result"), "-o result.json"),
  ];
}

export function commandsForFiles(source, mapping, request) {
  const upload = curl(
    quoted(addressOf("/v1/datasets")),
    ...source.files.map((file) => filePart("file", file)),
    ...(source.subjects ? [filePart("subjects", source.subjects)] : []),
    `--form-string ${quoted(`mapping=${JSON.stringify(mapping)}`)}`,
  );
  const fetchExample =
    source.url && curl(quoted(addressOf(source.url)), "-o " + quoted(source.files[0].name));
  const commands = [fetchExample, keepId("DATASET", upload), ...submit('"$DATASET"', request)];
  return commands.filter(Boolean).join("\n\n");
}

export const commandsForStored = (datasetId, request) =>
  submit(quoted(datasetId), request).join("\n\n");

/** A folded panel. `commands()` is called whenever it is opened or refreshed. */
export function curlPanel(commands) {
  const text = h("pre", { tabindex: 0, role: "region", "aria-label": "curl commands" });
  const status = h("span", { class: "hint", role: "status" });
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      status.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(text); // browsers give no clipboard over plain HTTP
      status.textContent = "Selected: copy it with the keyboard.";
    }
  };
  const actions = h("div", { class: "actions" }, button("Copy", copy), status);
  const element = disclosure("The same request with curl", text, actions);
  const refresh = () => {
    status.textContent = "";
    text.textContent = element.open ? commands() : "";
  };
  element.addEventListener("toggle", refresh);
  return { element, refresh };
}
