export type Store = Pick<Storage, 'getItem' | 'setItem'>;

/**
 * A storage that never throws. A browser may deny it to a frame from another site, and the values
 * are then kept in the frame's history entry, which outlasts a reload of the frame.
 */
export function browserStorage(kind: 'localStorage' | 'sessionStorage'): Store {
  return {
    getItem(key) {
      try {
        return window[kind].getItem(key);
      } catch {
        return history.state?.[key] ?? null;
      }
    },
    setItem(key, value) {
      try {
        window[kind].setItem(key, value);
      } catch {
        keepInHistory(key, value);
      }
    },
  };
}

function keepInHistory(key: string, value: string): void {
  try {
    history.replaceState({ ...history.state, [key]: value }, '');
  } catch {
    // Safari limits how often a page may do this.
  }
}
