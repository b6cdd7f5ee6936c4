let acted = false;

/**
 * Drops the rest of the double-click or held key that is under way. The broker can answer between the
 * two clicks, and the second would then run the action again, or land on whatever has taken its place.
 */
export function ignoreRepeatedInput(): void {
  acted = true;
}

function dropIfRepeated(event: Event, repeated: boolean): void {
  if (!repeated) acted = false;
  if (!acted) return;
  event.preventDefault();
  event.stopPropagation();
}

addEventListener('click', (event) => dropIfRepeated(event, event.detail > 1), { capture: true });
addEventListener('keydown', (event) => dropIfRepeated(event, event.repeat), { capture: true });
