/** Callers choose topic and group names, and every name is a time series, so their number has a limit. */
export const TOPIC_LABELS_MAX = 1000;
export const GROUP_LABELS_MAX = 2000;

/** Stands for all the names beyond a limit. */
export const OTHER = '__other__';
