// The one connection to emgtl, which is opened again if it breaks.

let socket;

export function send(action, values = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: action, ...values }));
}

// Cues stop when no page is in view.
const sendVisibility = () => send("visible", { visible: !document.hidden });
document.addEventListener("visibilitychange", sendVisibility);

export function listen(handlers) {
  socket = new WebSocket(`ws://${location.host}/socket`);
  socket.onopen = () => {
    sendVisibility();
    send("look");
  };
  socket.onmessage = event => {
    for (const [kind, content] of Object.entries(JSON.parse(event.data))) handlers[kind](content);
  };
  socket.onclose = () => {
    handlers.closed();
    setTimeout(() => listen(handlers), 1000);
  };
}
