//! Instances that are more than one shared value: factories and tags.

use std::{future::poll_fn, task::Poll};

use bevy_ecs::error::BevyError;
use std::sync::Arc;

use super::{BoxFuture, Cast, Instance, Make, Registration, frame::Frame};
use crate::error::{CallSite, Cause, MAX_DEPTH, ServiceId, ToorError, short_name};

type Product = Result<Instance, ToorError>;

/// The instance of a factory: its constructor, bound to the dependencies of one scope.
pub(crate) struct BoundFactory {
    pub(crate) id: ServiceId,
    pub(crate) site: CallSite,
    /// The bound constructor with its real signature, and that signature's arguments for errors.
    pub(crate) typed: Option<(Instance, &'static str)>,
    /// Makes a product, if that takes no arguments and no waiting.
    pub(crate) fresh: Option<Box<dyn Fn() -> Product + Send + Sync>>,
    /// Makes a product, if that takes no arguments but has to be awaited.
    pub(crate) fresh_async: Option<Box<dyn Fn() -> BoxFuture<'static, Product> + Send + Sync>>,
}

impl BoundFactory {
    pub(crate) fn produce(&self) -> Product {
        let Some(fresh) = &self.fresh else {
            return Err(self.misused());
        };
        run_factory(&self.id, false, fresh)
    }

    pub(crate) fn misused(&self) -> ToorError {
        let signature = self
            .typed
            .as_ref()
            .map_or("a factory", |(_, signature)| signature);
        let problem = format!(
            "is registered as `{}` at {}: call it through that type, with those arguments",
            short_name(signature),
            self.site,
        );
        ToorError::wrong_lifetime(&self.id, problem)
    }
}

/// Counts a factory's call towards the depth limit.
pub(crate) fn run_factory<T>(
    id: &ServiceId,
    takes_arguments: bool,
    call: impl FnOnce() -> Result<T, ToorError>,
) -> Result<T, ToorError> {
    if Frame::current().depth >= MAX_DEPTH {
        return Err(ToorError::too_deep(id));
    }
    let _frame = Frame::enter_factory();
    call().map_err(|error| {
        if takes_arguments {
            error
        } else {
            spot_cycle(id, error)
        }
    })
}

/// With no arguments to end it, a factory that reaches itself is on a cycle.
#[cold]
fn spot_cycle(id: &ServiceId, error: ToorError) -> ToorError {
    let ToorError::TooDeep { chain, .. } = &error else {
        return error;
    };
    match (
        chain.iter().skip(1).position(|asker| asker == id),
        chain.call_site(),
    ) {
        (Some(index), Some(site)) => ToorError::cycle(chain[..index + 2].to_vec()).via(id, site),
        _ => error,
    }
}

/// Awaits user code, and turns its panic into a cause.
pub(crate) async fn catch_async<T>(mut future: BoxFuture<'_, T>) -> Result<T, Cause> {
    poll_fn(
        |context| match Cause::catch(|| future.as_mut().poll(context)) {
            Ok(poll) => poll.map(Ok),
            Err(cause) => Poll::Ready(Err(cause)),
        },
    )
    .await
}

/// The instance of a tag: its members, each cast to the tag's item.
pub(crate) struct TagMembers(pub(crate) Vec<Instance>);

/// Casts a shared value now, or each product of a factory as it is made.
pub(super) fn apply(cast: &Cast, instance: &Instance) -> Result<Instance, BevyError> {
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
        fresh: Some(Box::new(fresh)),
        fresh_async: None,
    }))
}

impl Registration {
    /// Adds this service to the chain of an error that one of its dependencies has.
    pub(super) fn pass_on(&self, id: &ServiceId, error: ToorError) -> ToorError {
        match self.make {
            // The list of a tag has no call site of its own.
            Make::TagMembers => error,
            _ => error.via(id, self.site),
        }
    }

    pub(crate) fn check(&self, instance: Instance) -> Result<Instance, BevyError> {
        self.checks
            .iter()
            .try_fold(instance, |instance, check| apply(check, &instance))
    }
}
