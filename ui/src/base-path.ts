const configured = document.querySelector<HTMLMetaElement>('meta[name="base-path"]')?.content ?? '';

/** The broker's `server.base_path`, unless this page was reached without it, as through a forwarded port. */
export const BASE_PATH = `${location.pathname}/`.startsWith(`${configured}/`) ? configured : '';
