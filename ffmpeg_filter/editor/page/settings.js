// Fields for the flags of `stcomplete fill`. The engine's options describe themselves.

import { button, byId, element, press, sentence } from "./dom.js";
import { changeSettings } from "./marks.js";
import { onChange, store } from "./store.js";

const FIRST = ["preset", "method", "grow", "shadows"];
const TITLES = { grow: "Margin" };
const OTHERS = [
  {
    name: "shadows",
    type: "bool",
    default: true,
    help: "Remove each object's shadow and reflection too.",
  },
  {
    name: "unblend",
    type: "bool",
    default: true,
    help: "Recover the picture under a see-through logo or panel.",
  },
  {
    name: "tracker",
    choices: ["auto", "classic", "sam"],
    default: "auto",
    help: "sam needs stcomplete[sam]; auto takes it if it is installed.",
  },
];

function control(option, valueNow, save) {
  const id = `setting-${option.name}`;
  if (option.name === "preset") {
    const buttons = option.choices.map((value) =>
      button(sentence(value), () => save(value), { value }),
    );
    onChange(() => {
      for (const each of buttons) press(each, each.value === valueNow());
    });
    return element("div", { id, className: "segments" }, ...buttons);
  }
  if (option.type === "bool") {
    const box = element("input", { id, type: "checkbox", onchange: () => save(box.checked) });
    onChange(() => {
      if (!store.unsent) box.checked = valueNow();
    });
    return box;
  }
  const choices =
    option.choices && (option.default === null ? ["", ...option.choices] : option.choices);
  const [min, max] = option.range ?? ["", ""];
  const input = choices
    ? element(
        "select",
        { id },
        ...choices.map((value) =>
          element("option", { value }, option.titles?.[value] ?? sentence(value || "auto")),
        ),
      )
    : element("input", {
        id,
        type: option.range ? "number" : "text",
        min,
        max,
        placeholder: option.placeholder ?? "Auto",
        spellcheck: false,
      });
  input.onchange = () => {
    save(option.range && input.value ? input.valueAsNumber : input.value);
    input.blur();
  };
  onChange(() => {
    if (!store.unsent && document.activeElement !== input) input.value = valueNow() ?? "";
  });
  return input;
}

/** By default it shows and saves the flag of the option's name. */
export function field(
  option,
  valueNow = () => store.marks.settings[option.name] ?? option.default,
  save = (value) => changeSettings({ [option.name]: value === option.default ? "" : value }),
) {
  const title = option.title ?? TITLES[option.name] ?? sentence(option.name.replace("_", " "));
  const made = control(option, valueNow, save);
  return element(
    "div",
    { title: option.help ?? "" },
    element("label", { className: "quiet", htmlFor: made.id }, title),
    made,
  );
}

export function startSettings() {
  const options = [...store.clip.options, ...OTHERS];
  byId("settings").append(
    ...FIRST.map((name) => field(options.find((each) => each.name === name))),
  );
  byId("more-settings").append(
    ...options.filter(({ name }) => !FIRST.includes(name)).map((each) => field(each)),
  );
}
