// Requests to the public API.

import { addressOf } from "./address.js";
import { apiKey, askForKey } from "./key.js";

/** A refusal, in the shape of the API's problem documents. Status 0: there was no answer. */
export class Problem extends Error {
  constructor({ detail, status = 0, errors = [] }) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }

  get mayPass() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** For a `catch`: any other error is a fault of the page, and is thrown on. */
export function asProblem(error) {
  if (error instanceof Problem) return error;
  throw error;
}

async function send(path, options = {}) {
  for (;;) {
    const key = apiKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(addressOf(path), { ...options, headers }).catch(noAnswer);
    if (response.ok) return response;
    const reason = key ? "The service no longer accepts that key." : "This service needs a key.";
    if (response.status !== 401) throw await problemOf(response);
    if (key === apiKey()) await askForKey(reason);
    // What was asked for under one key is never sent again under another.
    if (key || !apiKey()) {
      throw new Problem({ status: 401, detail: `${reason} Give one under “API key”.` });
    }
  }
}

function noAnswer() {
  throw new Problem({ detail: "The service does not answer. Is it still running?" });
}

async function problemOf(response) {
  const body = await response.json().catch(() => null);
  const detail = body?.detail ?? `The service answered with status ${response.status}.`;
  return new Problem({ detail, status: response.status, errors: body?.errors });
}

const sendForJson = async (path, options) => (await send(path, options)).json().catch(noAnswer);

export const get = (path, signal) => sendForJson(path, { signal });

/** Resolves to null if there is no such thing. */
export const find = (path, signal) =>
  get(path, signal).catch((problem) =>
    [404, 410].includes(problem.status) ? null : Promise.reject(problem),
  );

export const getBlob = async (path, signal) =>
  (await send(path, { signal })).blob().catch(noAnswer);

export const remove = (path) => send(path, { method: "DELETE" });

export const post = (path, body = {}) =>
  sendForJson(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

/** A browser refuses to read a file that was saved again after it was chosen. */
function checkReadable(file) {
  return file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new Problem({ detail: `${file.name} has changed or cannot be read. Choose it again.` });
    });
}

/** `source` is {files, subjects, name}. */
export async function upload(path, source, mapping) {
  await Promise.all([...source.files, source.subjects].filter(Boolean).map(checkReadable));
  const body = new FormData();
  for (const file of source.files) body.append("file", file);
  if (source.subjects) body.append("subjects", source.subjects);
  body.append("mapping", JSON.stringify(mapping));
  body.append("name", source.name);
  return sendForJson(path, { method: "POST", body });
}

/** A plain link could not carry the key, so the file is fetched first. */
export async function download(path, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await getBlob(path));
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
