//! Letting other work run between two frames.

/// Returns once the browser has had a turn.
///
/// Waking the task would not do. Woken tasks are microtasks, and a browser runs no timer and
/// finishes no request until there are none of those left.
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
pub(super) async fn yield_now() {
    use js_sys::{Function, Promise, Reflect};

    let timer = Promise::new(&mut |resolve, _| {
        // Looked up on the global object, since a worker has no `window`.
        let global = js_sys::global();
        Reflect::get(&global, &"setTimeout".into())
            .and_then(|set_timeout| Function::from(set_timeout).call1(&global, &resolve))
            .expect("`until_ready` needs a JavaScript host that has `setTimeout`");
    });
    // Nothing rejects the promise.
    let _ = wasm_bindgen_futures::JsFuture::from(timer).await;
}

/// Returns once the executor, and the threads of the task pools, have had a turn.
#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
pub(super) async fn yield_now() {
    std::thread::yield_now();
    bevy_tasks::futures_lite::future::yield_now().await;
}
