// Numbers and keys as text, and elements. Nothing from the server is ever parsed as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function withTip(target, text) {
  target.dataset.tip = text;
  return target;
}

function meter(share, tone) {
  const fill = element("div", tone);
  fill.style.width = `${100 * Math.min(1, share)}%`;
  return element("div", "meter", fill);
}

function showRows(id, rows, whenEmpty) {
  byId(id).replaceChildren(...(rows.length ? rows : [element("p", "empty", whenEmpty)]));
}

function scaled(value, base, units) {
  if (!Number.isFinite(value)) return "–";
  let step = 0;
  for (; value >= 999.5 && step < units.length - 1; step++) value /= base;
  return Number(value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2)) + units[step];
}

const count = (value) => scaled(value, 1000, ["", " k", " M", " G", " T"]);
const bytes = (value) => scaled(value, 1024, [" B", " KiB", " MiB", " GiB", " TiB"]);
const shortBytes = (value) => scaled(value, 1024, ["", "K", "M", "G"]);
const nanoseconds = (value) => scaled(value, 1000, [" ns", " µs", " ms", " s"]);
const percent = (share) => (Number.isFinite(share) ? `${Number((100 * share).toFixed(1))}%` : "–");

function duration(seconds) {
  const [days, hours, minutes] = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60]
    .map(Math.floor);
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min` : `${Math.floor(seconds)} s`;
}

// A key comes %-escaped. It is shown as it was written if that is UTF-8; whatever is invisible, or
// could reorder the text around it, stays escaped.
function readableKey(escaped) {
  try {
    return decodeURIComponent(escaped).replace(/[\p{C}\p{Z}%]/gu, encodeURIComponent);
  } catch {
    return escaped;
  }
}

const numbers = (lines) => Object.fromEntries(lines.map(([name, value]) => [name, Number(value)]));

// Lines named "3:age" or "items:3:age", as a Map from 3 to {age}.
function numbered(lines) {
  const groups = new Map();
  for (const [name, value] of lines) {
    const [field, id] = name.split(":").reverse();
    if (id !== undefined) groups.set(+id, { ...groups.get(+id), [field]: Number(value) });
  }
  return groups;
}
