import type HlsPlayer from 'hls.js';
import { element } from './page.js';
import { variantsOf } from './player/switching.js';
import { byQuality, labelOf } from './player/variants.js';

/** What the viewer has chosen in each menu, by its label. It outlasts a player, which may have to start afresh. */
const choices = new Map<string, string | undefined>();

/** Keeps the menus of quality, language and subtitles in step with a player. */
export function addMenus(player: HlsPlayer, events: typeof HlsPlayer.Events): void {
  player.once(events.FRAG_LOADING, () => queueMicrotask(chooseAgain));
  player.on(events.MANIFEST_PARSED, () => {
    const variants = variantsOf(player);
    const bestFirst = variants
      .toSorted((one, other) => byQuality(other, one))
      .map((variant) => new Option(labelOf(variant), String(variants.indexOf(variant))));
    const options = variants.length > 1 ? [new Option('Auto', '-1'), ...bestFirst] : [];
    fill('quality', options, -1, (level) => {
      player.nextLevel = level;
    });
  });
  // hls.js replaces what is buffered ahead only after a whole segment, and one may have been arriving at the choice.
  player.on(events.FRAG_BUFFERED, (_event, { frag }) => {
    const { manualLevel } = player;
    if (frag.type === 'main' && manualLevel >= 0 && frag.level !== manualLevel) {
      player.nextLevel = manualLevel;
    }
  });
  player.on(events.AUDIO_TRACK_SWITCHING, (_event, { id }) => {
    fill('language', optionsOf(player.audioTracks.map(({ name }) => name)), id, (track) => {
      player.audioTrack = track;
    });
  });
  const fillSubtitles = () => {
    const options = [new Option('Off', '-1'), ...optionsOf(player.subtitleTracks.map(({ name }) => name))];
    fill('subtitles', options, player.subtitleTrack, (track) => {
      player.subtitleTrack = track;
    });
  };
  player.on(events.SUBTITLE_TRACKS_UPDATED, fillSubtitles);
  player.on(events.SUBTITLE_TRACK_SWITCH, fillSubtitles);
}

function chooseAgain(): void {
  for (const [id, label] of choices) {
    const menu = element(id, HTMLSelectElement);
    const option = [...menu.options].find(({ text }) => text === label);
    if (option && !option.selected) {
      option.selected = true;
      menu.dispatchEvent(new Event('change'));
    }
  }
}

function optionsOf(labels: string[]): HTMLOptionElement[] {
  return labels.map((label, index) => new Option(label, String(index)));
}

function fill(
  id: string,
  options: HTMLOptionElement[],
  chosen: number,
  choose: (value: number) => void,
): void {
  const menu = element(id, HTMLSelectElement);
  menu.replaceChildren(...options);
  menu.value = String(chosen);
  menu.onchange = () => {
    choices.set(id, menu.selectedOptions[0]?.text);
    choose(Number(menu.value));
  };
  menu.parentElement?.toggleAttribute('hidden', options.length < 2);
}
