/** This file runs in the browser. */

/**
 * Each player attaches itself to the video, and resolves when it can play, with its text tracks if it keeps its own.
 * A library starts in the lowest rung, and is switched to the highest once it has a segment.
 */
const PLAYERS = {
  /** It switches by itself. */
  async native(video, url) {
    video.src = url;
    await next(video, 'canplay');
  },

  async 'dash.js'(video, url, errors) {
    const player = window.dashjs.MediaPlayer().create();
    const abr = { autoSwitchBitrate: { video: false }, initialBitrate: { video: 1 } };
    // A short buffer keeps it from loading the whole title before the switch.
    player.updateSettings({ streaming: { abr, buffer: { fastSwitchEnabled: false, bufferTimeDefault: 5 } } });
    player.on('error', ({ error }) => errors.push(error.message));
    const hasText = new Promise((resolve) => {
      player.on('fragmentLoadingCompleted', ({ request }) => request.mediaType === 'text' && resolve());
      player.on('streamInitialized', () => player.getTracksFor('text').length === 0 && resolve());
    });
    player.initialize(video, url, false);
    await Promise.all([hasText, next(video, 'canplay')]);
    player.setRepresentationForTypeById('video', player.getRepresentationsByType('video').at(-1).id);
  },

  async 'hls.js'(video, url, errors) {
    const { Hls } = window;
    const player = new Hls({ startLevel: 0, testBandwidth: false });
    player.on(Hls.Events.ERROR, (_, { fatal, details }) => {
      // Waiting for a segment is no error, and how often it happens depends on the machine.
      if (fatal || details !== 'bufferStalledError') {
        errors.push(details);
      }
    });
    player.on(Hls.Events.FRAG_LOADED, (_, { frag }) => {
      if (frag.type === 'main' && frag.sn === 0) {
        player.loadLevel = player.levels.length - 1;
      }
    });
    player.loadSource(url);
    player.attachMedia(video);
    await next(video, 'canplay');
  },

  async 'video.js'(video, url, errors) {
    // It first thinks of a switch after its second segment, by when it would have asked for the last.
    Object.assign(window.videojs.Vhs, {
      GOAL_BUFFER_LENGTH: 5,
      MAX_GOAL_BUFFER_LENGTH: 5,
      BUFFER_LOW_WATER_LINE_RATE: 0,
    });
    // The small video element holds it to the lowest rung at first.
    const player = window.videojs(video, { preload: 'auto', html5: { vhs: { overrideNative: true } } });
    player.on('error', () => errors.push(player.error().message));
    player.src({ src: url, type: url.includes('.mpd') ? 'application/dash+xml' : 'application/x-mpegURL' });
    await next(video, 'canplay');
    const { vhs } = player.tech(true);
    const [highest] = vhs.representations().sort((one, other) => other.bandwidth - one.bandwidth);
    vhs.selectPlaylist = () => highest.playlist;
    return player.textTracks();
  },
};

function next(video, type) {
  return new Promise((resolve, reject) => {
    video.addEventListener(type, resolve, { once: true });
    video.addEventListener('error', () => reject(new Error(video.error.message)));
  });
}

/** The number on the board that the video is showing. */
function numberOnScreen(video) {
  const canvas = document.createElement('canvas').getContext('2d');
  canvas.drawImage(video, 0, 0, 9, 9);
  const isLight = (cell) =>
    canvas.getImageData(3 * (cell % 3) + 1, 3 * Math.floor(cell / 3) + 1, 1, 1).data[1] > 110;
  return [...Array(9).keys()].reduce((sum, cell) => sum + (isLight(cell) ? 2 ** cell : 0), 0);
}

/** Plays to the end at `speed`, and then seeks. `cues` are those on show after the seek. */
export async function playThrough({ player, url, seekSeconds, speed }) {
  const video = document.querySelector('video');
  const [heights, errors] = [new Set(), []];
  video.addEventListener('resize', () => video.videoHeight > 0 && heights.add(video.videoHeight));
  const tracks = (await PLAYERS[player](video, url, errors)) ?? video.textTracks;
  const subtitles = () => Array.from(tracks).filter(({ kind }) => kind === 'subtitles');
  for (const track of subtitles()) {
    track.mode = 'showing';
  }
  video.playbackRate = speed;
  // dash.js pauses when the clock reaches the end. A busy Firefox has frames left to decode then, and would never end.
  video.pause = () => {};
  await Promise.all([next(video, 'ended'), video.play()]);
  const frames = video.getVideoPlaybackQuality().totalVideoFrames;
  const ranges = video.buffered.length;

  // At a higher rate dash.js loads too few cues ahead.
  video.playbackRate = 1;
  video.currentTime = seekSeconds;
  await next(video, 'seeked');
  await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
  // WebKitGTK may have no picture yet, which reads as 0.
  for (let tries = 0; tries < 300 && numberOnScreen(video) === 0; tries++) {
    await new Promise(requestAnimationFrame);
  }
  const cues = subtitles()
    .flatMap((track) => Array.from(track.cues ?? []))
    .filter(({ startTime, endTime }) => startTime <= seekSeconds && seekSeconds < endTime)
    .map(({ text, startTime, endTime }) => ({
      text,
      start: Math.round(10 * startTime) / 10,
      end: Math.round(10 * endTime) / 10,
    }));
  return { frames, ranges, heights: [...heights], cues, afterSeek: numberOnScreen(video), errors };
}

/** Plays with nothing chosen. Gives the pitch that is heard, to 100 Hz, and the cues that are on show by then. */
export async function playDefaults({ player, url }) {
  const video = document.querySelector('video');
  const tracks = (await PLAYERS[player](video, url, [])) ?? video.textTracks;
  const audio = new AudioContext();
  const analyser = audio.createAnalyser();
  audio.createMediaElementSource(video).connect(analyser).connect(audio.destination);
  Object.assign(video, { muted: false, loop: true });
  await video.play();
  const levels = new Uint8Array(analyser.frequencyBinCount);
  const isSilent = () => video.webkitAudioDecodedByteCount === 0;
  while (video.played.length === 0 || video.played.end(0) < 1 || !(isSilent() || Math.max(...levels) > 200)) {
    await next(video, 'timeupdate');
    analyser.getByteFrequencyData(levels);
  }
  const loudest = (levels.indexOf(Math.max(...levels)) + levels.lastIndexOf(Math.max(...levels))) / 2;
  const cues = Array.from(tracks)
    .filter(({ mode }) => mode === 'showing')
    .flatMap((track) => Array.from(track.cues ?? []).map(({ text }) => text));
  video.pause();
  const hertz = isSilent() ? 0 : 100 * Math.round((loudest * audio.sampleRate) / analyser.fftSize / 100);
  return { hertz, cues: [...new Set(cues)] };
}
