import { button, html } from './dom.js';

/** The text can be selected too, since a page that is not on HTTPS or loopback has no clipboard. */
export function copyField(label: string): { element: HTMLElement; set(value: string): void } {
  const input = html('input', { readonly: true, 'aria-label': label });
  const copy = button('Copy', async () => {
    input.select();
    const isCopied = await navigator.clipboard?.writeText(input.value).then(
      () => true,
      () => false,
    );
    copy.textContent = isCopied || document.execCommand('copy') ? 'Copied' : 'Selected';
    setTimeout(() => copy.replaceChildren('Copy'), 2000);
  });
  copy.ariaLabel = `Copy ${label}`;
  return {
    element: html('div', { class: 'copy' }, html('span', { 'aria-hidden': 'true' }, label), input, copy),
    set(value) {
      input.value = value;
      copy.disabled = value === '';
    },
  };
}
