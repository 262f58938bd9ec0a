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
  const switches = [...document.querySelectorAll("input[data-switch]")];
  const spans = JSON.parse(panel.dataset.spans);
  const boxes = [...components, ...channels, ...switches];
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

  // Both state all that the page shows, so that what was applied before does not matter.
  function asCommand(exclude, bads, off) {
    const words = [
      ...command,
      "--reset",
      ...option("--exclude", exclude.length ? exclude.map(String) : ["none"]),
      ...(bads.length ? option("--set-bads", bads) : ["--set-bads"]),
      ...option("--off", off),
      ...option("--keep-span", spans.map((span) => span.filter((one) => one !== null).join(","))),
    ];
    const quoted = words.map(quoters[shell.value]);
    if (quoted.includes(null)) return null;
    const needsCall = shell.value === "powershell" && quoted[0] !== words[0];
    return (needsCall ? "& " : "") + quoted.join(" ");
  }

  function asPython(exclude, bads, off) {
    const list = (names) => `[${names.map((name) => JSON.stringify(name)).join(", ")}]`;
    return [
      `cleaner.ica_.exclude = ${list(exclude)}`,
      `cleaner.bads_ = ${list(bads)}`,
      `cleaner.off_ = ${list(off)}`,
    ].join("\n");
  }

  function update() {
    const exclude = components
      .filter((box) => box.checked)
      .map((box) => Number(box.dataset.component))
      .sort((a, b) => a - b);
    const bads = channels.filter((box) => box.checked).map((box) => JSON.parse(box.dataset.channel));
    const off = switches.filter((box) => !box.checked).map((box) => JSON.parse(box.dataset.switch));
    const text = (command ? asCommand : asPython)(exclude, bads, off);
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
  addEventListener("beforeprint", () => {
    for (const one of document.querySelectorAll("details:has(table.sica)")) one.open = true;
  });
  document.body.append(panel); // so that it stays when its section is folded away
  update();
});
