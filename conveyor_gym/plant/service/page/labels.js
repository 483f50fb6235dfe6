// Short forms of long names. They keep the place where a name differs from the others.

const ELLIPSIS = "…";

/** Gives each of the names a label of about `most` characters, unlike that of any other. */
export function shortLabels(names, most) {
  const distinct = [...new Set(names)].map((name) => [...name]);
  const labels = new Map();
  const used = new Set();
  for (const letters of distinct) {
    let label = shorten(letters, distinct, most);
    if (used.has(label)) {
      label = `${label} (${used.size + 1})`;
    }
    used.add(label);
    labels.set(letters.join(""), label);
  }
  return labels;
}

function shorten(letters, all, most) {
  if (letters.length <= most) {
    return letters.join("");
  }
  const half = Math.floor(most / 2);
  const others = all.filter((other) => other !== letters);
  const alikeUntil = Math.max(0, ...others.map((other) => commonLength(letters, other)));

  // The second half is the name's end, unless the difference lies before that.
  let start = letters.length - half;
  if (alikeUntil >= half) {
    start = Math.min(start, Math.max(alikeUntil - Math.floor(half / 2), half));
  }
  const end = start + half < letters.length ? ELLIPSIS : "";
  return [...letters.slice(0, half), ELLIPSIS, ...letters.slice(start, start + half), end].join("");
}

function commonLength(letters, other) {
  let length = 0;
  while (length < letters.length && letters[length] === other[length]) {
    length += 1;
  }
  return length;
}
