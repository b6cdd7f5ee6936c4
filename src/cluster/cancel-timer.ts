/** For unreferenced timers of varying delays. `clearTimeout` alone leaves each one's list in memory until it is due. */
export function cancelTimer(timer: NodeJS.Timeout | undefined): void {
  clearTimeout(timer?.ref());
}
