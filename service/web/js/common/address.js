// Where the service is.

/** Relative to the page, so that the service may sit under a prefix. */
export const addressOf = (path) => new URL(`.${path}`, document.baseURI).href;
