// Turn the checkboxes of a recording's report into a command, or into Python.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const panel = document.getElementById("sica-correction");
  const command = JSON.parse(panel.dataset.command);
  const code = panel.querySelector("code");
  const shell = panel.querySelector("select");
  const copy = panel.querySelector("[name=copy]");
  const components = [...document.querySelectorAll("input[data-component]")];
  const channels = [...document.querySelectorAll("input[data-channel]")];
  const boxes = [...components, ...channels];
  const isChanged = (box) => box.checked !== box.defaultChecked;
  const isPlain = (word) => /^((--)?[A-Za-z][\w-]*|\d+)$/.test(word);

  // Each shell's way to pass one word as it is. Null means that it has none.
  const quoters = {
    posix(word) {
      if (/^[\w./-]+$/.test(word)) return word;
      // Python holds a byte of a file's name that is no character as a lone surrogate.
      const byte = (one) => `'"$(printf '\\${(one.charCodeAt(0) & 255).toString(8)}')"'`;
      return `'${word.replaceAll("'", "'\\''").replace(/[\udc80-\udcff]/gu, byte)}'`;
    },
    powershell(word) {
      if (isPlain(word)) return word;
      // Versions 5 and 7 hand these to a program in different ways.
      if (/^$|"|\s.*\\$|[\r\n]/.test(word)) return null;
      return `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`;
    },
    cmd(word) {
      if (isPlain(word)) return word;
      if (/[\x00-\x1f]/.test(word)) return null;
      // Variables expand even within quotes, so their marks are escaped outside them.
      const quoted = (part) =>
        `"${part.replace(/(\\*)("|$)/g, "$1$1$2$2")}"`;
      const parts = word.match(/[%!]|[^%!]+/g) ?? [""];
      return parts.map((part) => (/[%!]/.test(part) ? `^${part}` : quoted(part))).join("");
    },
  };

  function option(flag, names) {
    // A name that starts with a dash would be read as the next flag.
    const plain = names.filter((name) => !name.startsWith("-"));
    const joined = names.filter((name) => name.startsWith("-"));
    return [...(plain.length ? [flag, ...plain] : []), ...joined.map((n) => `${flag}=${n}`)];
  }

  function asCommand(exclude, bads, good) {
    const words = [
      ...command,
      ...option("--exclude", exclude.length ? exclude.map(String) : ["none"]),
      ...option("--bads", bads),
      ...option("--good", good),
    ];
    const quoted = words.map(quoters[shell.value]);
    if (quoted.includes(null)) return null;
    const needsCall = shell.value === "powershell" && quoted[0] !== words[0];
    return (needsCall ? "& " : "") + quoted.join(" ");
  }

  function asPython(exclude, bads, good) {
    return [
      `cleaner.ica_.exclude = [${exclude.join(", ")}]`,
      ...bads.map((name) => `cleaner.bads_.append(${JSON.stringify(name)})`),
      ...good.map((name) => `cleaner.bads_.remove(${JSON.stringify(name)})`),
    ].join("\n");
  }

  function update() {
    const exclude = components
      .filter((box) => box.checked)
      .map((box) => Number(box.dataset.component))
      .sort((a, b) => a - b);
    const names = (checked) =>
      channels
        .filter((box) => isChanged(box) && box.checked === checked)
        .map((box) => JSON.parse(box.dataset.channel));
    const text = (command ? asCommand : asPython)(exclude, names(true), names(false));
    code.textContent = text ?? "";
    code.parentNode.hidden = copy.disabled = text === null;
    copy.textContent = "Copy";
    const count = boxes.filter(isChanged).length;
    panel.querySelector(".sica-changes").textContent =
      text === null
        ? "This shell cannot pass one of these names safely. Choose another."
        : `${count} ${count === 1 ? "change is" : "changes are"} not applied yet.`;
    panel.hidden = !count;
    document.body.classList.toggle("sica-correcting", count > 0);
    for (const box of boxes) {
      box.closest("tr, span").classList.toggle("sica-changed", isChanged(box));
    }
  }

  copy.addEventListener("click", async () => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent);
      copy.textContent = "Copied";
    } catch {
      copy.textContent = "Selected: copy it with the keyboard";
    }
  });
  panel.querySelector("[name=undo]").addEventListener("click", () => {
    for (const box of boxes) box.checked = box.defaultChecked;
    update();
  });
  if (shell) {
    // The command's paths are those of the computer on which it ran.
    const onWindows = command.some((word) => /^([A-Za-z]:\\|\\\\)/.test(word));
    shell.value = onWindows ? "powershell" : "posix";
    shell.addEventListener("change", update);
  }
  for (const box of boxes) box.addEventListener("change", update);
  document.body.append(panel); // so that it stays when its section is folded away
  update();
});
