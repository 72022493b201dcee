// Building the page from nodes. Strings only ever become text, never markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const option = (value, text = value) => element("option", { value }, text);

export const notice = (text, ...more) => element("div", { className: "notice" }, text, ...more);

export const errorNotice = (error, ...more) =>
  element("div", { className: "notice error" }, error.message, ...more);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** Gives out tickets, of which only the newest is current, so that a late answer is ignored. */
export function tickets() {
  let newest = 0;
  return () => {
    const mine = ++newest;
    return () => mine === newest;
  };
}
