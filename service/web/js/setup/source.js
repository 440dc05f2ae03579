// Choosing files or an example. A source is {files, subjects, name}; an example adds its own
// `url`, `mapping` and `analysis`.

import { get, getBlob } from "../common/api.js";
import { button, fill, h, whileBusy } from "../common/dom.js";
import { loadMethods, methodNamed } from "../common/methods.js";

const LONGEST_NAME = 200;
const SUBJECTS_FILE = /adsl|subjects|^dm\./i;

function sourceOf(files, subjects) {
  const names = files.map((file) => file.name).join(", ");
  const name = (subjects ? `${names} with ${subjects.name}` : names).replace(/\p{Cc}/gu, " ");
  return { files, subjects, name: [...name].slice(0, LONGEST_NAME).join("") };
}

export class SourcePicker {
  #onChoice;
  #source = null;
  #examples = h("div", { class: "examples" });
  #chosen = h("div", { class: "chosen", role: "status" });
  #error = h("p", { class: "alert", role: "alert" });

  /** `onChoice(source, isSameTrial)` is told of each choice. Null means starting again. */
  constructor(parent, onChoice) {
    this.#onChoice = onChoice;
    const examples = h("div", null, h("h3", null, "Or try a simulated trial"), this.#examples);
    const choices = h("div", { class: "sources" }, this.#dropZone(), examples);
    fill(parent, choices, this.#chosen, this.#error);
  }

  async listExamples() {
    if (this.#examples.querySelector("button")) return;
    try {
      const [{ items }] = await Promise.all([get("/v1/examples"), loadMethods()]);
      fill(
        this.#examples,
        items.map((example) => this.#exampleButton(example)),
      );
    } catch (problem) {
      fill(this.#examples, h("p", { class: "error" }, problem.message));
    }
  }

  showError(text) {
    fill(this.#error, text);
  }

  clear() {
    this.#source = null;
    this.showError("");
    fill(this.#chosen);
  }

  showStored(name) {
    this.clear();
    fill(this.#chosen, h("span", null, "Stored dataset: ", h("strong", null, name ?? "unnamed")));
  }

  #dropZone() {
    const take = (files) => files.length && this.#take(files);
    const zone = h(
      "div",
      { class: "drop" },
      h("p", null, "Drop a file here, or one for each arm, with its table of subjects if any"),
      fileButton("Choose files", take, { multiple: true }),
      h(
        "p",
        { class: "hint" },
        "CSV, Excel, SAS, Dataset-JSON, Stata, SPSS or Parquet; wide or long.",
      ),
    );
    // The whole view takes the drop: a near miss would make the browser leave the page.
    const isOurs = (event) => event.dataTransfer.types.includes("Files") && zone.offsetParent;
    for (const type of ["dragover", "dragleave", "drop"]) {
      window.addEventListener(type, (event) => {
        if (!isOurs(event)) return;
        event.preventDefault();
        zone.classList.toggle("over", type === "dragover");
        if (type === "drop") take([...event.dataTransfer.files]);
      });
    }
    return zone;
  }

  #exampleButton({ name, title, description, url, mapping, analysis }) {
    const load = async () => {
      try {
        const file = new File([await getBlob(url)], `simulated-${name}.csv`);
        this.#choose({ files: [file], name: title, url, mapping, analysis });
      } catch (problem) {
        this.showError(problem.message);
      }
    };
    const words = [
      h("strong", null, title),
      h("small", null, `${methodNamed(analysis.method).title}. ${description}`),
    ];
    const element = button(words, () => whileBusy(element, load), { class: "example" });
    return element;
  }

  /** Files of names already chosen are corrections, and a table of subjects joins the trial. */
  #take(chosen) {
    const earlier = this.#source?.url ? null : this.#source;
    const isKnown = (file) => earlier?.files.some(({ name }) => name === file.name);
    const tables = chosen.filter(
      (file) =>
        file.name === earlier?.subjects?.name || (SUBJECTS_FILE.test(file.name) && !isKnown(file)),
    );
    const subjects = tables.length === 1 && (earlier || chosen.length > 1) ? tables[0] : null;
    const files = chosen.filter((file) => file !== subjects);
    if (!earlier || !files.every(isKnown)) return this.#choose(sourceOf(files, subjects));
    const corrected = earlier.files.map(
      (old) => files.find(({ name }) => name === old.name) ?? old,
    );
    this.#choose(sourceOf(corrected, subjects ?? earlier.subjects), true);
  }

  #choose(source, isSameTrial = false) {
    this.#source = source;
    this.showError("");
    fill(this.#chosen, source.url ? h("strong", null, source.name) : this.#fileList(source));
    this.#onChoice(source, isSameTrial);
  }

  #fileList({ files, subjects }) {
    const plain = { class: "plain" };
    const withSubjects = (file) => this.#choose(sourceOf(files, file), true);
    const asSubjects = (file) => {
      const others = files.filter((each) => each !== file);
      const label = { ...plain, "aria-label": `${file.name} is the table of subjects` };
      return button("is the table of subjects", () => this.#choose(sourceOf(others, file)), label);
    };
    const canSplit = files.length > 1 && !subjects;
    return [
      files.map((file) =>
        h("span", null, h("strong", null, file.name), canSplit && [" ", asSubjects(file)]),
      ),
      subjects
        ? [
            h("span", null, "with the subjects of ", h("strong", null, subjects.name)),
            fileButton("Replace the table", ([file]) => file && withSubjects(file)),
            button("Remove", () => withSubjects(null), plain),
            button("It holds outcomes", () => this.#choose(sourceOf([...files, subjects])), plain),
          ]
        : [
            fileButton("Add a table of subjects", ([file]) => file && withSubjects(file)),
            h("span", { class: "hint" }, "such as ADSL, so that those with no rows are counted"),
          ],
      button("Start again", () => this.#onChoice(null), plain),
    ];
  }
}

function fileButton(label, take, attributes) {
  const onchange = ({ target }) => {
    take([...target.files]);
    target.value = ""; // so that the same file, once corrected, can be chosen again
  };
  const input = h("input", { type: "file", class: "unseen", onchange, ...attributes });
  return h("label", { class: "button" }, input, label);
}
