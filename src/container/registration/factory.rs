//! The instance of a factory, and calls to it.

use super::{BoxFuture, Cast, Instance, Made};
use crate::container::thread::ThreadState;
use crate::error::{CallSite, Cause, MAX_DEPTH, ServiceId, ToorError, short_name, span};
use crate::sync::Timer;
use std::{future::poll_fn, sync::Arc, task::Poll, time::Duration};

type Product = Result<Instance, ToorError>;

/// A factory's constructor, bound to the dependencies of one scope.
pub(crate) struct BoundFactory {
    pub id: ServiceId,
    pub site: CallSite,
    /// The constructor with its real signature, and the name of the type through which it is called.
    pub typed: Option<(Instance, &'static str)>,
    /// Of a keyed service, what finds the member for a key.
    pub keys: Option<Instance>,
    /// Makes a product, if that takes no arguments and no waiting.
    pub fresh: Option<Box<dyn Fn() -> Product + Send + Sync>>,
    /// Makes a product, if that takes no arguments but has to be awaited.
    pub fresh_async: Option<Box<dyn Fn() -> BoxFuture<'static, Product> + Send + Sync>>,
}

impl BoundFactory {
    pub fn produce(&self) -> Product {
        let fresh = self.fresh.as_ref().ok_or_else(|| self.misused())?;
        run_factory(&self.id, false, fresh)
    }

    /// Returns the error for a call with other arguments than the factory takes.
    pub fn misused(&self) -> ToorError {
        let name = short_name(self.typed.as_ref().map_or("a factory", |typed| typed.1));
        let fix = "call it through that type, with those arguments";
        let problem = format!("is registered as `{name}` at {}: {fix}", self.site);
        ToorError::wrong_lifetime(&self.id, problem)
    }
}

/// Counts a factory's call towards the depth limit.
pub(crate) fn run_factory<T>(
    id: &ServiceId,
    takes_arguments: bool,
    call: impl FnOnce() -> Result<T, ToorError>,
) -> Result<T, ToorError> {
    if ThreadState::current().depth >= MAX_DEPTH {
        return Err(ToorError::too_deep(id));
    }
    let _entered = ThreadState::enter_factory();
    match call() {
        Err(error) if !takes_arguments => Err(as_cycle(id, &error).unwrap_or(error)),
        result => result,
    }
}

/// A factory that reaches itself is on a cycle, if it has no arguments to end the recursion.
#[cold]
fn as_cycle(id: &ServiceId, error: &ToorError) -> Option<ToorError> {
    let ToorError::TooDeep { chain, .. } = error else {
        return None;
    };
    let again = chain.iter().skip(1).position(|caller| caller == id)?;
    Some(ToorError::cycle(chain[..again + 2].to_vec()).via(id, chain.call_site()?))
}

/// Awaits the constructor of the async factory `id`, and turns its panic into a cause. Once `limit`
/// has passed, it drops the future and returns that limit.
pub(crate) async fn catch_async<T>(
    id: &ServiceId,
    mut future: BoxFuture<'_, T>,
    limit: Option<Duration>,
) -> Result<Result<T, Cause>, Duration> {
    let mut timer = limit.and_then(Timer::after);
    let outcome = poll_fn(|context| {
        let _span = span::constructor(id);
        match Cause::catch(|| future.as_mut().poll(context)) {
            Ok(Poll::Ready(product)) => Poll::Ready(Ok(Ok(product))),
            Err(panic) => Poll::Ready(Ok(Err(panic))),
            Ok(Poll::Pending) => match timer.as_mut().zip(limit) {
                Some((timer, limit)) => timer.poll(context).map(|()| Err(limit)),
                None => Poll::Pending,
            },
        }
    })
    .await;
    // One that is given up may panic as it is dropped, which the panic hook shows.
    _ = Cause::catch(|| drop(future));
    outcome
}

/// Casts a shared value now, or each product of a factory as it is made.
pub(crate) fn apply_cast(cast: &Cast, instance: &Instance) -> Made {
    let Ok(source) = instance.clone().downcast::<BoundFactory>() else {
        return cast(instance);
    };
    let (id, site, cast) = (source.id.clone(), source.site, cast.clone());
    let fresh = move || {
        let product = source.produce()?;
        cast(&product).map_err(|error| ToorError::from_constructor(error, &source.id, site))
    };
    Ok(Arc::new(BoundFactory {
        id,
        site,
        typed: None,
        keys: None,
        fresh: Some(Box::new(fresh)),
        fresh_async: None,
    }))
}
