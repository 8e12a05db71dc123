const USUAL_SIZE = { width: 16, height: 9 };
/** For a site that strips styles. */
const LONGER_SIDE = 640;
/** At the page's whole width, a portrait video would be taller than the window. */
const PORTRAIT_HEIGHT_VH = 80;

const ENTITIES: Record<string, string> = { '&': '&amp;', '"': '&quot;', '<': '&lt;', '>': '&gt;' };
const escaped = (text: string) => text.replace(/[&"<>]/g, (character) => ENTITIES[character] ?? character);

/** An iframe that fills its container's width, in the shape of the video. */
export function embedCode(url: string, title: string, { width, height } = USUAL_SIZE): string {
  const scale = LONGER_SIDE / Math.max(width, height);
  const limit = height > width ? `max-width:${Math.round((PORTRAIT_HEIGHT_VH * width) / height)}vh;` : '';
  const attributes = {
    src: url,
    title,
    width: String(Math.round(scale * width)),
    height: String(Math.round(scale * height)),
    style: `width:100%;${limit}height:auto;aspect-ratio:${width}/${height};border:0`,
    allow: 'fullscreen; autoplay; picture-in-picture',
    loading: 'lazy',
  };
  const written = Object.entries(attributes).map(([name, value]) => `${name}="${escaped(value)}"`);
  return `<iframe ${written.join(' ')}></iframe>`;
}
