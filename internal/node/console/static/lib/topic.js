/** Tells listeners that something has changed. */
export class Topic {
  #target = new EventTarget();

  /** @type {(listener: () => void, signal?: AbortSignal) => void} */
  listen(listener, signal) {
    this.#target.addEventListener("change", listener, { signal });
  }

  /** @returns {void} */
  tell() {
    this.#target.dispatchEvent(new Event("change"));
  }
}
