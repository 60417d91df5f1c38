//! Real recipes for specs, whose constructors, hooks and instances write to the journal.

use std::{
    panic,
    sync::{Arc, Mutex},
};

use async_channel::Sender;
use bevy_ecs::prelude::*;
use bevy_toor::{Recipe, ServiceId, kind, prelude::*};

use crate::{
    journal::{Answer, Event, Journal, Numbered, Serial},
    script::{Arguments, Conduct, KEYS, Key, Kind, Need, ROOT, SCOPES, ScopeId},
};

/// Evaluates `$body` with a number as the constant `$N`.
macro_rules! with_const {
    ($number:expr, $N:ident => $body:expr) => {
        with_const!($number, $N => $body; 0 1 2 3 4 5 6 7 8 9 10 11 12 13)
    };
    ($number:expr, $N:ident => $body:expr; $($each:literal)*) => {
        match $number {
            $($each => {
                const $N: usize = $each;
                $body
            })*
            other => unreachable!("{other} is out of range"),
        }
    };
}
pub(crate) use with_const;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub ScopeId);

pub struct Service<const KEY: Key>(pub Arc<Core>);

/// Tells a constructor which scope it runs in.
struct Landmark<const SCOPE: ScopeId>;

/// Exists from the start of a constructor, so that a cancelled one is seen to be dropped.
pub struct Core {
    pub serial: Serial,
    journal: Journal,
    /// Real services keep what they were built from, and so pass a leak on.
    held: Vec<Arc<Core>>,
}

impl Core {
    pub fn new(serial: Serial, journal: &Journal) -> Self {
        Self {
            serial,
            journal: journal.clone(),
            held: Vec::new(),
        }
    }

    fn take(&mut self, key: Key, found: Found) -> Result {
        let event = Event::Got(self.serial, key, answer(key, &found));
        self.journal.note(event);
        self.held.extend(found?);
        Ok(())
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.journal.note(Event::Dropped(self.serial));
    }
}

pub type Found = Result<Option<Arc<Core>>, ToorError>;

pub fn answer(key: Key, found: &Found) -> Answer {
    let key_of =
        |id: &ServiceId| (0..KEYS).find(|&key| with_const!(key, K => id.is::<Service<K>>()));
    let error = match found {
        Ok(Some(core)) => return Answer::Instance(core.serial),
        Ok(None) => return Answer::Missing(key),
        Err(error) => error,
    };
    let known = match error {
        ToorError::NotRegistered { service, .. } | ToorError::Captive { service, .. } => {
            key_of(service).map(Answer::Missing)
        }
        ToorError::Failed { service, .. } => key_of(service).map(Answer::Failed),
        ToorError::NotReady { .. } => Some(Answer::NotReady),
        ToorError::ScopeClosed { .. } => Some(Answer::Closed),
        _ => None,
    };
    known.unwrap_or_else(|| Answer::Other(error.to_string()))
}

pub fn get(services: &Services, key: Key) -> Found {
    with_const!(key, K => services.get::<Service<K>>().map(|service| Some(service.0.clone())))
}

pub fn dereference<const K: Key>(resource: Option<&Singleton<Service<K>>>) -> Found {
    let service = resource.map(Singleton::try_get).transpose()?;
    Ok(service.map(|service| service.0.clone()))
}

fn look_up(services: &Services, need: Need) -> Found {
    match need.optional {
        true => with_const!(need.key, K => services.optional::<Service<K>>().and_then(argument)),
        false => get(services, need.key),
    }
}

fn argument<const K: Key>(service: Option<Arc<Service<K>>>) -> Found {
    Ok(service.map(|service| service.0.clone()))
}

/// What constructors share with the driver.
#[derive(Clone, Default)]
pub struct Workshop {
    pub journal: Journal,
    /// One for each async constructor that has all it needs. Dropping it lets that finish.
    pub gates: Arc<Mutex<Vec<Sender<()>>>>,
}

#[derive(Clone)]
struct Maker {
    workshop: Workshop,
    recipe: Numbered,
}

impl Maker {
    fn start(&self, services: &Services, arguments: Vec<Found>) -> Result<Core> {
        let journal = &self.workshop.journal;
        let is_within =
            |&scope: &ScopeId| with_const!(scope, S => services.contains::<Landmark<S>>());
        let mut core = Core::new(journal.next_serial(), journal);
        journal.note(Event::Started {
            serial: core.serial,
            recipe: self.recipe.serial,
            scope: (1..SCOPES).rfind(is_within).unwrap_or(ROOT),
        });
        for (need, found) in self.recipe.spec.needs().iter().zip(arguments) {
            core.take(need.key, found)?;
        }
        Ok(core)
    }

    fn finish(&self, core: Core) -> Result<Arc<Core>> {
        let conduct = self.recipe.spec.constructor;
        core.journal.note(match conduct {
            Conduct::Works => Event::Built(core.serial),
            _ => Event::Failed(core.serial),
        });
        behave(conduct).map(|()| Arc::new(core))
    }

    fn build(&self, services: &Services, arguments: Vec<Found>) -> Result<Arc<Core>> {
        let mut core = self.start(services, arguments)?;
        for &need in &self.recipe.spec.look_ups {
            core.take(need.key, look_up(services, need))?;
        }
        self.finish(core)
    }

    async fn build_async(self, services: Services, arguments: Vec<Found>) -> Result<Arc<Core>> {
        let mut core = self.start(&services, arguments)?;
        for &need in &self.recipe.spec.look_ups {
            let found = match need.optional {
                true => look_up(&services, need),
                false => with_const!(need.key, K => {
                    services.get_async::<Service<K>>().await.map(Some).and_then(argument)
                }),
            };
            core.take(need.key, found)?;
        }
        let (gate, opened) = async_channel::bounded(1);
        self.workshop.gates.lock().unwrap().push(gate);
        opened.recv().await.unwrap_err();
        self.finish(core)
    }

    fn dispose(&self, core: &Core) -> Result {
        core.journal.note(Event::Disposed {
            serial: core.serial,
            recipe: self.recipe.serial,
        });
        behave(self.recipe.spec.hook)
    }
}

fn behave(conduct: Conduct) -> Result {
    match conduct {
        Conduct::Works => Ok(()),
        Conduct::Errs => Err("on purpose".into()),
        // Unlike `panic!`, this prints nothing.
        Conduct::Panics => panic::resume_unwind(Box::new("on purpose")),
    }
}

/// Applies the modifiers that every kind takes, and those of the `abilities` that follow.
macro_rules! modified {
    ($recipe:expr, $maker:ident, $V:ident $(, $ability:ident)*) => {{
        let (mut recipe, spec) = ($recipe, &$maker.recipe.spec);
        if spec.scope != ROOT {
            recipe = recipe.in_scope(Label(spec.scope));
        }
        if spec.default {
            recipe = recipe.if_missing();
        }
        if spec.exposed {
            recipe = recipe.expose(|service| Arc::new(Service::<$V>(service.0.clone())));
        }
        $(modified!(@$ability recipe, spec, $maker);)*
        Some(recipe)
    }};
    (@disposed $recipe:ident, $spec:ident, $maker:ident) => {
        let maker = $maker.clone();
        $recipe = $recipe.on_dispose(move |service| maker.dispose(&service.0));
    };
    (@built $recipe:ident, $spec:ident, $maker:ident) => {
        if $spec.per_scope {
            $recipe = $recipe.per_scope();
        }
        if $spec.preload {
            $recipe = $recipe.preload();
        }
        for need in $spec.look_ups.iter().filter(|need| need.declared) {
            $recipe = with_const!(need.key, D => $recipe.depends_on::<Service<D>>());
        }
    };
}

/// Calls `$new` with a constructor of the spec's arguments, which evaluates `$body`.
macro_rules! injected {
    ($new:expr, $spec:ident, |$services:ident, $found:ident| $body:expr) => {
        match $spec.arguments {
            Arguments::None => $new(move |$services: Services| {
                let $found = vec![];
                $body
            }),
            Arguments::Required => $new(move |$services: Services, a: Arc<Service<A>>| {
                let $found = vec![argument(Some(a))];
                $body
            }),
            Arguments::Optional => $new(move |$services: Services, b: Option<Arc<Service<B>>>| {
                let $found = vec![argument(b)];
                $body
            }),
            Arguments::Both => $new(
                move |$services: Services, a: Arc<Service<AV>>, b: Option<Arc<Service<B>>>| {
                    let $found = vec![argument(Some(a)), argument(b)];
                    $body
                },
            ),
        }
    };
}

type Input<'w, const K: Key> = Res<'w, Singleton<Service<K>>>;

fn from_system<const K: Key, const A: Key, const AV: Key, const B: Key>(
    maker: Maker,
) -> Recipe<kind::Built<Service<K>>> {
    let arguments = maker.recipe.spec.arguments;
    let build = move |services: &Services, found| maker.build(services, found).map(Service::<K>);
    match arguments {
        Arguments::None => {
            Singleton::from_system(move |services: Res<Services>| build(&services, vec![]))
        }
        Arguments::Required => {
            Singleton::from_system(move |services: Res<Services>, a: Input<A>| {
                build(&services, vec![dereference(Some(&*a))])
            })
        }
        Arguments::Optional => {
            Singleton::from_system(move |services: Res<Services>, b: Option<Input<B>>| {
                build(&services, vec![dereference(b.as_deref())])
            })
        }
        Arguments::Both => Singleton::from_system(
            move |services: Res<Services>, a: Input<AV>, b: Option<Input<B>>| {
                build(
                    &services,
                    vec![dereference(Some(&*a)), dereference(b.as_deref())],
                )
            },
        ),
    }
}

/// `V` is the view of `K`. `A`, its view `AV`, and `B` are the keys that [`Arguments`] speaks of.
fn singleton<const K: Key, const V: Key, const A: Key, const AV: Key, const B: Key>(
    maker: Option<Maker>,
) -> impl Recipes {
    let (mut value, mut built, mut task) = (None, None, None);
    if let Some(maker) = maker {
        let (spec, inner) = (&maker.recipe.spec, maker.clone());
        match spec.kind {
            Kind::Value => {
                let core = Core::new(maker.recipe.serial, &maker.workshop.journal);
                let recipe = Singleton::<Service<K>>::value(Service(Arc::new(core)));
                value = modified!(recipe, maker, V, disposed);
            }
            Kind::Async => {
                let recipe = injected!(
                    Singleton::<Service<K>>::lazy_async,
                    spec,
                    |services, found| {
                        let core = inner.clone().build_async(services, found);
                        async { core.await.map(Service::<K>) }
                    }
                );
                task = modified!(recipe, maker, V, disposed, built);
            }
            kind => {
                let recipe = match kind {
                    Kind::System => from_system::<K, A, AV, B>(inner),
                    _ => injected!(Singleton::<Service<K>>::lazy, spec, |services, found| {
                        inner.build(&services, found).map(Service::<K>)
                    }),
                };
                built = modified!(recipe, maker, V, disposed, built);
            }
        }
    }
    (value, built, task)
}

fn factory<const K: Key, const V: Key, const A: Key, const AV: Key, const B: Key>(
    maker: Option<Maker>,
) -> impl Recipes {
    maker.and_then(|maker| {
        let (spec, inner) = (&maker.recipe.spec, maker.clone());
        let recipe = injected!(Factory::<Service<K>>::new, spec, |services, found| {
            inner.build(&services, found).map(Service::<K>)
        });
        modified!(recipe, maker, V)
    })
}

impl Workshop {
    pub fn recipes(&self, batch: &[Numbered]) -> impl Recipes + use<> {
        let maker = |key| {
            let recipe = batch.iter().find(|recipe| recipe.spec.key == key)?.clone();
            let workshop = self.clone();
            Some(Maker { workshop, recipe })
        };
        (
            singleton::<0, 7, 0, 7, 0>(maker(0)),
            singleton::<1, 8, 0, 7, 0>(maker(1)),
            singleton::<2, 9, 1, 8, 0>(maker(2)),
            factory::<3, 10, 2, 9, 1>(maker(3)),
            factory::<4, 11, 3, 10, 2>(maker(4)),
            singleton::<5, 12, 4, 11, 3>(maker(5)),
            singleton::<6, 13, 5, 12, 4>(maker(6)),
        )
    }
}

pub fn landmark(scope: ScopeId) -> impl Recipes {
    fn named<const S: ScopeId>(scope: ScopeId) -> impl Recipes {
        (scope == S).then(|| Singleton::<Landmark<S>>::value(Landmark).in_scope(Label(S)))
    }
    fn child<const S: ScopeId>(scope: ScopeId) -> impl Recipes {
        (scope == S).then(|| Singleton::<Landmark<S>>::value(Landmark))
    }
    (
        (named::<1>(scope), named::<2>(scope), named::<3>(scope)),
        (
            child::<4>(scope),
            child::<5>(scope),
            child::<6>(scope),
            child::<7>(scope),
        ),
    )
}
