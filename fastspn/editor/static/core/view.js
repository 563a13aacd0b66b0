// Views are plain trees made by `h`, and `patch` brings the page into line with them.
// Strings only ever become text nodes or attribute values, so no name in a model can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

/** An element of a view. Children may be nested lists; null, undefined and false are left out. */
export function h(tag, attributes, ...children) {
  return { tag, attributes, children: flatten(children, []) };
}

function flatten(children, flat) {
  for (const child of children) {
    if (Array.isArray(child)) flatten(child, flat);
    // A gap keeps its slot, so that a message which comes and goes does not displace a field being typed in.
    else if (child === null || child === undefined || child === false) flat.push("");
    else flat.push(typeof child === "object" ? child : String(child));
  }
  return flat;
}

/** Make the children of `parent` show `views`, touching only what differs from last time. */
export function patch(parent, views) {
  let node = parent.firstChild;
  for (const view of views) {
    if (!node || !canShow(node, view)) {
      const fresh = blank(view, parent);
      if (node) node.replaceWith(fresh);
      else parent.append(fresh);
      node = fresh;
    }
    if (node.view !== view) show(node, view);
    node = node.nextSibling;
  }
  while (node?.nextSibling) node.nextSibling.remove();
  node?.remove();
}

function canShow(node, view) {
  return node.view.tag === view.tag && node.view.attributes?.key === view.attributes?.key;
}

function blank(view, parent) {
  if (typeof view === "string") return document.createTextNode("");
  const drawn = view.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, view.tag) : document.createElement(view.tag);
}

function show(node, view) {
  const before = node.view?.attributes ?? {};
  node.view = view;
  if (typeof view === "string") {
    node.data = view;
    return;
  }
  patch(node, view.children);
  for (const name in before) if (!(name in view.attributes)) assign(node, name, null);
  for (const name in view.attributes) {
    if (view.attributes[name] !== before[name]) assign(node, name, view.attributes[name]);
  }
}

function assign(node, name, value) {
  if (name.startsWith("on") || name === "value") node[name] = value;
  else if (name === "style") Object.assign(node.style, value);
  else if (value === null || value === undefined || value === false) node.removeAttribute(name);
  else if (name !== "key") node.setAttribute(name, value);
}

/** A `class` attribute from names, of which those that are not text are left out. */
export function classes(...names) {
  return names.filter((name) => typeof name === "string").join(" ");
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}
