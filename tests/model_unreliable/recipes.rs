//! Turns a script's services into recipes whose constructors and hooks write the journal.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_channel::Sender;
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::{Inject, prelude::*, testing::*};

use crate::{
    journal::{Event, Journal, Role, Serial, Source},
    script::*,
};

/// Evaluates `$body` with an [`Id`] as the constant `$N`.
macro_rules! with_id {
    ($id:expr, $N:ident => $body:expr) => {
        with_id!($id, $N => $body; 0 1 2 3 4)
    };
    ($id:expr, $N:ident => $body:expr; $($each:literal)*) => {
        match $id {
            $($each => {
                const $N: Id = $each;
                $body
            })*
            other => unreachable!("{other} is out of range"),
        }
    };
}
pub(crate) use with_id;

/// Calls `$function::<N, A>`, where `N` is the service and `A` the type of its argument.
macro_rules! with_argument {
    ($id:expr, $needs:expr, $function:ident $args:tt) => {
        with_argument!($id, $needs, $function $args; 1:0 2:0 2:1 3:0 3:1 3:2 4:0 4:1 4:2 4:3)
    };
    ($id:expr, $needs:expr, $function:ident $args:tt; $($n:literal : $m:literal)*) => {
        match ($id, $needs.argument.map(|need| (need.id, need.optional))) {
            (id, None) => with_id!(id, N => $function::<N, ()> $args),
            $(
                ($n, Some(($m, false))) => $function::<$n, Arc<Service<$m>>> $args,
                ($n, Some(($m, true))) => $function::<$n, Option<Arc<Service<$m>>>> $args,
            )*
            other => unreachable!("{other:?} is out of range"),
        }
    };
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Session;

#[derive(States, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Playing(pub bool);

pub struct Service<const N: Id>(Instance);

/// Exists from the start of its constructor, so that a cancelled one is noted as dropped.
struct Instance {
    serial: Serial,
    journal: Journal,
    dependencies: Vec<Shared>,
    #[cfg(feature = "wait_for_assets")]
    file: Option<bevy_asset::UntypedHandle>,
}

#[cfg(feature = "wait_for_assets")]
impl<const N: Id> bevy_asset::VisitAssetDependencies for Service<N> {
    fn visit_dependencies(&self, visit: &mut impl FnMut(bevy_asset::UntypedAssetId)) {
        self.0.file.visit_dependencies(visit);
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.journal.note(Event::Dropped(self.serial));
    }
}

pub type Shared = Arc<dyn AnyService>;

pub trait AnyService: Send + Sync {
    fn serial(&self) -> Serial;
}

impl<const N: Id> AnyService for Service<N> {
    fn serial(&self) -> Serial {
        self.0.serial
    }
}

trait Argument: Inject + Send + 'static {
    fn shared(self) -> Option<Shared>;
}

impl Argument for () {
    fn shared(self) -> Option<Shared> {
        None
    }
}

impl<const N: Id> Argument for Arc<Service<N>> {
    fn shared(self) -> Option<Shared> {
        Some(self)
    }
}

impl<const N: Id> Argument for Option<Arc<Service<N>>> {
    fn shared(self) -> Option<Shared> {
        self?.shared()
    }
}

/// Where futures wait until the driver lets them go on.
#[derive(Default)]
pub struct Gates(Mutex<Waiting>);

#[derive(Default)]
struct Waiting {
    senders: Vec<Sender<()>>,
    stays_open: bool,
}

impl Gates {
    async fn pass(&self) {
        let (sender, receiver) = async_channel::bounded(1);
        {
            let mut waiting = self.0.lock().unwrap();
            if waiting.stays_open {
                return;
            }
            waiting.senders.push(sender);
        }
        _ = receiver.recv().await;
    }

    pub fn open(&self, index: usize) {
        let senders = &mut self.0.lock().unwrap().senders;
        senders.retain(|sender| !sender.is_closed());
        if let Some(index) = index.checked_rem(senders.len()) {
            senders.remove(index);
        }
    }

    pub fn open_all(&self) {
        self.0.lock().unwrap().senders.clear();
    }

    pub fn open_for_good(&self) {
        self.0.lock().unwrap().stays_open = true;
        self.open_all();
    }
}

/// What the driver shares with the constructors and hooks.
#[derive(Default)]
pub struct Context {
    pub specs: Vec<Spec>,
    pub journal: Journal,
    pub constructors: Gates,
    pub hooks: Gates,
    pub failing: Mutex<[bool; SERVICES]>,
    #[cfg(feature = "wait_for_assets")]
    pub files: crate::files::Files,
}

impl Context {
    pub fn look_up(&self, services: &Services, need: Need) -> Result<Option<Shared>, ToorError> {
        with_id!(need.id, N => Ok(if self.specs[N].is_keyed() {
            services.get_keyed::<Service<N>, Key>(&need.key)?.shared()
        } else if need.optional {
            services.inject::<Option<Arc<Service<N>>>>()?.shared()
        } else {
            services.get::<Service<N>>()?.shared()
        }))
    }

    /// The first half of a constructor, which gathers what it needs.
    fn start(
        &self,
        source: Source,
        inner: Option<Shared>,
        argument: Option<Shared>,
        services: &Services,
    ) -> Result<Instance, ToorError> {
        let needs = match source.role {
            Role::Real => &self.specs[source.id].needs,
            Role::Wrapper(index) => &self.specs[source.id].wrappers[index].needs,
            Role::Fake | Role::Put => &Needs::default(),
        };
        let mut instance = Instance {
            serial: self.journal.start(source),
            journal: self.journal.clone(),
            dependencies: Vec::new(),
            #[cfg(feature = "wait_for_assets")]
            file: None,
        };
        let mut take = |found: Option<Shared>| {
            self.journal.note(match &found {
                Some(found) => Event::Got(instance.serial, found.serial()),
                None => Event::GotNone(instance.serial),
            });
            instance.dependencies.extend(found);
        };
        if inner.is_some() {
            take(inner);
        }
        if needs.argument.is_some() {
            take(argument);
        }
        for &need in &needs.lookups {
            take(self.look_up(services, need)?);
        }
        Ok(instance)
    }

    /// The second half. Only a real constructor fails by itself.
    fn finish<const N: Id>(&self, role: Role, instance: Instance) -> Result<Service<N>> {
        let fails = role == Role::Real && self.failing.lock().unwrap()[N];
        if fails && self.specs[N].assets != Assets::MayBeMissing {
            self.journal.note(Event::Failed(instance.serial));
            return Err("it is down".into());
        }
        self.journal.note(match fails {
            true => Event::LacksFile(instance.serial),
            false => Event::Built(instance.serial),
        });
        #[cfg(feature = "wait_for_assets")]
        let instance = {
            let (mut instance, has_file) =
                (instance, role == Role::Real && self.specs[N].has_assets());
            instance.file = has_file.then(|| self.files.load(!fails));
            instance
        };
        Ok(Service(instance))
    }

    pub fn build<const N: Id>(
        &self,
        (role, key): (Role, Key),
        inner: Option<Shared>,
        argument: Option<Shared>,
        services: &Services,
    ) -> Result<Service<N>> {
        let source = Source { id: N, key, role };
        self.finish(role, self.start(source, inner, argument, services)?)
    }
}

/// Adds the scope and the dispose hooks of a service or a wrapper, and the modifiers that follow,
/// in the spec's order.
macro_rules! modified {
    ($recipe:expr, $spec:expr, $context:expr
        $(, $(#[$gate:meta])? $modifier:ident $(if $has:expr)? => $method:ident $args:tt)* $(,)?
    ) => {
        $spec.order.iter().fold($recipe, |recipe, next| {
            let context = $context.clone();
            match next {
                Modifier::Home if $spec.home == Home::Named => recipe.in_scope(Session),
                Modifier::Home if $spec.home == Home::State => recipe.in_state(Playing(true)),
                Modifier::OnDispose => recipe.on_dispose(move |it: &Service<N>| {
                    context.journal.note(Event::Disposed(it.serial()));
                }),
                Modifier::OnDisposeAsync if $spec.async_hook => {
                    recipe.on_dispose_async(move |it: Arc<Service<N>>| {
                        let context = context.clone();
                        async move {
                            context.hooks.pass().await;
                            context.journal.note(Event::AsyncHookEnded(it.serial()));
                        }
                    })
                }
                $($(#[$gate])? Modifier::$modifier $(if $has)? => recipe.$method $args,)*
                _ => recipe,
            }
        })
    };
}

/// Like [`modified`], with the modifiers of a singleton too.
macro_rules! modified_singleton {
    ($recipe:expr, $spec:expr, $context:expr $(, $($more:tt)*)?) => {
        modified!(
            $recipe, $spec, $context,
            Optional if $spec.optional => optional(),
            Retry if $spec.retries > 0
                => retry(DELAYS.map(Duration::from_secs)[..$spec.retries].to_vec()),
            Preload if $spec.preload => preload(),
            #[cfg(feature = "wait_for_assets")]
            WaitForAssets if $spec.has_assets() => wait_for_assets(),
            $($($more)*)?
        )
    };
}

pub fn add_service(app: &mut App, context: &Arc<Context>, id: Id) {
    with_argument!(id, context.specs[id].needs, add_real(app, context));
}

pub fn add_wrappers(app: &mut App, context: &Arc<Context>, id: Id) {
    // Outermost first, so that only `.order` puts them right.
    for (index, wrapper) in context.specs[id].wrappers.iter().enumerate().rev() {
        with_argument!(id, wrapper.needs, add_wrapper(app, context, index));
    }
}

fn add_real<const N: Id, A: Argument>(app: &mut App, context: &Arc<Context>) {
    let (spec, own) = (&context.specs[N], context.clone());
    match spec.kind {
        Kind::Lazy => {
            let recipe = Singleton::<Service<N>>::lazy(move |argument: A, services: Services| {
                own.build::<N>((Role::Real, 0), None, argument.shared(), &services)
            });
            app.add_services(modified_singleton!(recipe, spec, context));
        }
        Kind::Async | Kind::Kept => {
            let constructor = move |argument: A, services: Services| {
                build_async::<N>(own.clone(), argument.shared(), services)
            };
            app.add_services(modified_singleton!(
                Singleton::<Service<N>>::lazy_async(constructor), spec, context,
                Keep if spec.kind == Kind::Kept => keep_while_rebuilding(),
            ));
        }
        Kind::Keyed | Kind::WhileUsed => {
            let constructor = move |In(key): In<Key>, argument: A, services: Services| {
                own.build::<N>((Role::Real, key), None, argument.shared(), &services)
            };
            app.add_services(modified!(
                Keyed::<Service<N>, Key>::new(constructor), spec, context,
                WhileUsed if spec.kind == Kind::WhileUsed => while_used(),
            ));
        }
    }
}

async fn build_async<const N: Id>(
    context: Arc<Context>,
    argument: Option<Shared>,
    services: Services,
) -> Result<Service<N>> {
    let (id, key, role) = (N, 0, Role::Real);
    let instance = context.start(Source { id, key, role }, None, argument, &services)?;
    context.constructors.pass().await;
    context.finish(role, instance)
}

fn add_wrapper<const N: Id, A: Argument>(app: &mut App, context: &Arc<Context>, index: usize) {
    let (wrapper, own) = (&context.specs[N].wrappers[index], context.clone());
    let constructor = move |In(inner): In<Arc<Service<N>>>, argument: A, services: Services| {
        let role = Role::Wrapper(index);
        own.build::<N>((role, 0), inner.shared(), argument.shared(), &services)
    };
    let recipe = Decorator::<Service<N>>::new(constructor);
    app.add_services(modified!(recipe, wrapper, context, Order => order(index as i32)));
}

/// A fake needs nothing and never waits or fails.
pub fn add_fake<const N: Id>(app: &mut App, context: &Arc<Context>) {
    let (spec, own) = (&context.specs[N], context.clone());
    if spec.is_keyed() {
        let recipe = Keyed::<Service<N>, Key>::new(move |In(key): In<Key>, services: Services| {
            own.build::<N>((Role::Fake, key), None, None, &services)
        });
        app.override_services(modified!(recipe, spec, context));
    } else {
        let recipe = Singleton::<Service<N>>::lazy(move |services: Services| {
            own.build::<N>((Role::Fake, 0), None, None, &services)
        });
        app.override_services(modified!(recipe, spec, context));
    }
}
