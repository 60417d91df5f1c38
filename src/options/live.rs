use super::Options;
use crate::container::{Dependency, Instance, Resolver, Subscriber};
use crate::error::{Cause, ServiceId, ToorError};
use crate::recipe::{Argument, Services, shared};
use crate::sync::MutexExt;
use std::sync::{Arc, Mutex};
use std::{fmt, mem};

/// [`Options<T>`] for a service that must keep running: it is told of a change, and not rebuilt.
///
/// ```
/// # use std::sync::{Arc, atomic::{AtomicU8, Ordering}};
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// struct Volume(u8);
/// struct Mixer(Arc<AtomicU8>);
///
/// impl Mixer {
///     fn new(volume: LiveOptions<Volume>) -> Self {
///         let gain = Arc::new(AtomicU8::new(volume.current().0));
///         let mixer = Self(gain.clone());
///         volume.on_change(move |volume| gain.store(volume.0, Ordering::Relaxed));
///         mixer
///     }
/// }
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     Options::<Volume>::value(Volume(3)),
///     Singleton::<Mixer>::lazy(Mixer::new),
/// ));
/// let mixer = app.services().get::<Mixer>()?;
///
/// app.set_options(Volume(9));
/// assert_eq!(mixer.0.load(Ordering::Relaxed), 9);
/// # Ok::<(), ToorError>(())
/// ```
pub struct LiveOptions<T> {
    live: Arc<Live<T>>,
    /// Set if no service owns the subscription, which then ends with the last clone.
    _owner: Option<Arc<Subscription<T>>>,
}

struct Live<T> {
    id: ServiceId,
    state: Mutex<LiveState<T>>,
}

struct LiveState<T> {
    value: Arc<T>,
    /// The instance that `value` came from. `None` once the subscription has ended.
    source: Option<Instance>,
    callbacks: Vec<Box<dyn FnMut(&T) + Send>>,
}

impl<T: Send + Sync + 'static> LiveOptions<T> {
    /// Returns the latest good value.
    pub fn current(&self) -> Arc<T> {
        self.live.state.locked().value.clone()
    }

    /// Calls `callback` on the main thread with each new value, until the service that took these
    /// options is disposed. In a factory's product, that is until the last clone is dropped.
    pub fn on_change(&self, callback: impl FnMut(&T) + Send + 'static) {
        let mut state = self.live.state.locked();
        if state.source.is_some() {
            state.callbacks.push(Box::new(callback));
        }
    }

    fn subscribe(resolver: Resolver, id: &ServiceId) -> Result<Self, ToorError> {
        let source = resolver.peek(id)?;
        let state = Mutex::new(LiveState {
            value: shared(&source, id)?,
            source: Some(source),
            callbacks: Vec::new(),
        });
        let id = id.clone();
        let live = Arc::new(Live { id, state });
        let subscriber = Arc::<Live<T>>::downgrade(&live);
        let unowned = resolver.subscribe(&live.id, subscriber, Subscription(live.clone()));
        let _owner = unowned.map(Arc::new);
        Ok(Self { live, _owner })
    }
}

impl<T: Send + Sync + 'static> Subscriber for Live<T> {
    fn update(&self, instance: &Instance) -> Vec<ToorError> {
        let is_new = |source: &Instance| !Arc::ptr_eq(source, instance);
        if !self.state.locked().source.as_ref().is_some_and(is_new) {
            return Vec::new();
        }
        let value = match shared::<T>(instance, &self.id) {
            Ok(value) => value,
            Err(error) => return vec![error],
        };
        // No lock is held while the old value drops or a callback runs, which may call `current`.
        let mut state = self.state.locked();
        let old_value = mem::replace(&mut state.value, value.clone());
        let source = state.source.as_mut();
        let _old_source = source.map(|source| mem::replace(source, instance.clone()));
        let mut callbacks = mem::take(&mut state.callbacks);
        drop(state);

        let mut errors = Vec::new();
        if !Arc::ptr_eq(&old_value, &value) {
            for callback in &mut callbacks {
                if let Err(cause) = Cause::catch(|| callback(&value)) {
                    let service = self.id.clone();
                    errors.push(ToorError::CallbackFailed { service, cause });
                }
            }
        }
        let mut state = self.state.locked();
        if state.source.is_some() {
            callbacks.append(&mut state.callbacks);
            mem::swap(&mut callbacks, &mut state.callbacks);
        }
        drop(state);
        errors
    }
}

/// Ends the callbacks when it is dropped, and so frees whatever they hold.
struct Subscription<T>(Arc<Live<T>>);

impl<T> Drop for Subscription<T> {
    fn drop(&mut self) {
        let mut state = self.0.state.locked();
        let ended = (state.source.take(), mem::take(&mut state.callbacks));
        drop(state);
        drop(ended);
    }
}

impl<T> Clone for LiveOptions<T> {
    fn clone(&self) -> Self {
        let (live, _owner) = (self.live.clone(), self._owner.clone());
        Self { live, _owner }
    }
}

impl<T: fmt::Debug> fmt::Debug for LiveOptions<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.live.state.locked().value.clone();
        f.debug_tuple("LiveOptions").field(&value).finish()
    }
}

impl<T: Send + Sync + 'static> Argument for LiveOptions<T> {
    type Bound = (Services, ServiceId);
    type Loan = ();
    type Item<'a> = Self;
    const KEEPS_SCOPE: bool = true;

    fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
        Options::<T>::needs(name, dependencies);
    }

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Self::Bound, ToorError> {
        let id = ServiceId::of::<Options<T>>().with_text(name);
        Ok((Services::of(resolver), id))
    }

    fn lend((services, id): &Self::Bound, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(Self::subscribe(services.resolver(), id)?)
    }
}
