// Numbers and names, made fit to show.

export function formatNumber(value, digits = 6) {
  if (Number.isSafeInteger(value)) return value.toLocaleString("en-US");
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  // An availability of 0.9999999 must not read as 1.
  if (rounded === 1 && 1 - value > 1e-12) return formatNumber(value, digits + 3);
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

export function formatCell(value, digits = 6) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? formatNumber(value, digits) : (value ?? "");
}

export function shorten(text, length) {
  return text.length <= length ? text : `${text.slice(0, length - 1)}…`;
}

/** "max_states" as "Max states". */
export function caption(name) {
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}
