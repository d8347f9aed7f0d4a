// Light or dark: the system's choice, unless the user has made the other.

import { Topic } from "../lib/topic.js";

const key = "ecallctl.theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");

export const themeChanges = new Topic();

/** @returns {string} */
const systemTheme = () => (systemDark.matches ? "dark" : "light");

/** @returns {void} */
function apply() {
  document.documentElement.dataset.theme = localStorage.getItem(key) ?? systemTheme();
  themeChanges.tell();
}

/** @returns {void} */
export function switchTheme() {
  const next = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  if (next === systemTheme()) localStorage.removeItem(key);
  else localStorage.setItem(key, next);
  apply();
}

systemDark.addEventListener("change", apply);
apply();
