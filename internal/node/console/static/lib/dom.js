// Builds and updates elements. A string always becomes text, never markup.

/**
 * Attributes by name. A function is an event handler, as in onclick; style holds
 * CSS properties; false and undefined leave an attribute out.
 * @typedef {Record<string, string | number | boolean | undefined | Record<string, string> | ((event: any) => unknown)>} Props
 */

/** @type {WeakMap<Node, Props>} */
const propsOf = new WeakMap();

/** @type {(element: HTMLElement | SVGElement, props: Props) => void} */
function assign(element, props) {
  const before = propsOf.get(element) ?? {};
  for (const name of new Set([...Object.keys(before), ...Object.keys(props)])) {
    const value = props[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) {
      Reflect.set(element, name, value ?? null);
    } else if (typeof value === "object") {
      // The security policy allows styles through the CSSOM only.
      for (const [property, setting] of Object.entries(value)) element.style.setProperty(property, setting);
    } else if (name === "value") {
      if (Reflect.get(element, name) !== value) Reflect.set(element, name, value ?? "");
    } else if (value === false || value === undefined) {
      element.removeAttribute(name);
    } else {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  propsOf.set(element, props);
}

/** @type {(child: Child) => Node[]} */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child instanceof Node) return [child];
  return child || child === 0 ? [document.createTextNode(String(child))] : [];
}

/**
 * Makes an HTML element.
 * @type {<K extends keyof HTMLElementTagNameMap>(tag: K, props?: Props, ...children: Child[]) => HTMLElementTagNameMap[K]}
 */
export function h(tag, props = {}, ...children) {
  const element = document.createElement(tag);
  for (const node of nodesOf(children)) element.append(node);
  assign(element, props);
  return element;
}

/**
 * Makes an SVG element.
 * @type {(tag: keyof SVGElementTagNameMap, props?: Props, ...children: Child[]) => SVGElement}
 */
export function svg(tag, props = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  element.append(...nodesOf(children));
  assign(element, props);
  return element;
}

/** @type {(node: Node) => unknown} */
const keyOf = (node) => propsOf.get(node)?.["data-key"];

/**
 * Gives parent these children by changing the ones that it has, so that focus,
 * selection and scrolling survive a refresh. Children are matched by data-key,
 * or else by position. Since the new elements may be thrown away, a handler must
 * reach its element through the event.
 * @type {(parent: Node, ...children: Child[]) => void}
 */
export function patch(parent, ...children) {
  const wanted = nodesOf(children);
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const old of [...parent.childNodes]) {
    if (keyOf(old) === undefined) continue;
    if (keys.has(keyOf(old))) keyed.set(keyOf(old), old);
    else old.remove();
  }
  let next = parent.firstChild;
  for (const node of wanted) {
    const old = keyOf(node) === undefined ? next : keyed.get(keyOf(node));
    keyed.delete(keyOf(node));
    const fits = old && old.nodeName === node.nodeName && keyOf(old) === keyOf(node);
    if (fits) update(old, node);
    if (fits && old === next) next = old.nextSibling;
    else parent.insertBefore(fits ? old : node, next);
  }
  while (next) {
    const surplus = next;
    next = next.nextSibling;
    surplus.remove();
  }
}

/** @type {(old: Node, node: Node) => void} */
function update(old, node) {
  if (old instanceof HTMLElement || old instanceof SVGElement) {
    patch(old, [...node.childNodes]);
    assign(old, propsOf.get(node) ?? {});
  } else if (old.nodeValue !== node.nodeValue) {
    old.nodeValue = node.nodeValue;
  }
}
