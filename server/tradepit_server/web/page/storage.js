// What the browser remembers. Where it may not, the page works on without.

function store(name) {
  return {
    get(key) {
      try {
        return JSON.parse(window[name].getItem(`tradepit.${key}`));
      } catch {
        return null;
      }
    },
    set(key, value) {
      try {
        window[name].setItem(`tradepit.${key}`, JSON.stringify(value));
      } catch {
        // It is forbidden or full.
      }
    },
  };
}

export const lasting = store("localStorage");
export const thisTab = store("sessionStorage");
