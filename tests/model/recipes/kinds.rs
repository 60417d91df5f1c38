//! The recipe for each kind of key, with a spec's modifiers.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use bevy_toor::{Recipe, kind, prelude::*};

use super::{Maker, Workshop};
use crate::{
    journal::{Event, Numbered},
    script::*,
    services::{Service, *},
};

/// Applies the modifiers that every kind takes, and those of the `abilities` that follow, in the
/// spec's order.
macro_rules! modified {
    ($recipe:expr, $maker:ident, $V:tt $(, $ability:ident)*) => {{
        let (mut recipe, spec) = ($recipe, &$maker.recipe.spec);
        for next in spec.order {
            if next == Modifier::InScope && spec.scope != ROOT {
                recipe = recipe.in_scope($maker.workshop.labels[spec.scope - 1]);
            }
            if next == Modifier::IfMissing && spec.default {
                recipe = recipe.if_missing();
            }
            if next == Modifier::UntilScopeCloses && spec.until_scope_closes {
                recipe = recipe.until_scope_closes();
            }
            $(modified!(@$ability recipe, next, spec, $maker, $V);)*
        }
        Some(recipe)
    }};
    (@shared $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        if $next == Modifier::Expose && $spec.exposed {
            $recipe = $recipe.expose(|service| Arc::new(Service::<$V>(service.0.clone())));
        }
        if $next == Modifier::Tagged && $spec.tagged {
            $recipe = $recipe.tagged::<Everyone>(|service| service.0.clone());
        }
    };
    (@hooked $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        if $next == Modifier::OnDispose && $spec.has_hook {
            let maker = $maker.clone();
            $recipe = $recipe.on_dispose(move |service| maker.dispose(&service.0));
        }
    };
    (@disposed $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        modified!(@hooked $recipe, $next, $spec, $maker, $V);
        if $next == Modifier::OnDisposeSystem && $spec.dispose_system {
            $recipe = $recipe.on_dispose_system(|service: In<Arc<Service<K>>>| ran(&service));
        }
    };
    (@managed $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        modified!(@hooked $recipe, $next, $spec, $maker, $V);
        if $next == Modifier::OnDisposeSystem && $spec.dispose_system {
            $recipe = $recipe.on_dispose_system(|service: If<Res<Service<K>>>| ran(&service));
        }
    };
    (@repeated $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        if $next == Modifier::PerScope && $spec.per_scope {
            $recipe = $recipe.per_scope();
        }
    };
    (@built $recipe:ident, $next:ident, $spec:ident, $maker:ident, $V:tt) => {
        if $next == Modifier::Preload && $spec.preload {
            $recipe = $recipe.preload();
        }
        if $next == Modifier::DependsOn {
            for need in $spec.look_ups.iter().filter(|need| need.declared) {
                $recipe = with_type!(need.key, D => $recipe.depends_on::<D>());
            }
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
                value = modified!(recipe, maker, V, shared, disposed);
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
                task = modified!(recipe, maker, V, shared, disposed, repeated, built);
            }
            kind => {
                let recipe = match kind {
                    Kind::System => from_system::<K, A, AV, B>(inner),
                    _ => injected!(Singleton::<Service<K>>::lazy, spec, |services, found| {
                        inner.build(&services, found).map(Service::<K>)
                    }),
                };
                built = modified!(recipe, maker, V, shared, disposed, repeated, built);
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
        modified!(recipe, maker, V, shared)
    })
}

fn local<const K: Key, const A: Key, const AV: Key, const B: Key>(maker: Maker) -> impl Recipes {
    let inner = maker.clone();
    let build = move |found| inner.finish(inner.start(None, found)?).map(Service::<K>);
    let recipe = match maker.recipe.spec.arguments {
        Arguments::None => Singleton::<Service<K>>::lazy(move || build(vec![])),
        Arguments::Required => {
            Singleton::lazy(move |a: Arc<Service<A>>| build(vec![argument(Some(a))]))
        }
        Arguments::Optional => {
            Singleton::lazy(move |b: Option<Arc<Service<B>>>| build(vec![argument(b)]))
        }
        Arguments::Both => {
            Singleton::lazy(move |a: Arc<Service<AV>>, b: Option<Arc<Service<B>>>| {
                build(vec![argument(Some(a)), argument(b)])
            })
        }
    };
    modified!(recipe, maker, _, disposed, repeated)
}

fn options(maker: Maker) -> impl Recipes {
    let inner = maker.clone();
    let build = move |services: Services| inner.build(&services, vec![]).map(Service::<OPTIONS>);
    modified!(Settings::lazy(build), maker, _, repeated, built)
}

/// `A` is the resource of the key below.
fn managed<const K: Key, A: Shown>(maker: Maker) -> impl Recipes {
    let (spec, inner) = (&maker.recipe.spec, maker.clone());
    let build = move |services: &Services, found| inner.build(services, found).map(Service::<K>);
    let recipe = match spec.arguments {
        _ if spec.init => ManagedResource::<Service<K>>::init(),
        Arguments::None => {
            ManagedResource::from_system(move |services: Res<Services>| build(&services, vec![]))
        }
        _ => ManagedResource::from_system(move |services: Res<Services>, a: Res<A>| {
            build(&services, vec![a.found()])
        }),
    };
    modified!(recipe, maker, _, managed, built)
}

fn ran<const K: Key>(Service(core): &Service<K>) {
    core.journal.note(Event::DisposeSystemRan(core.serial));
}

impl Workshop {
    pub fn recipes(&self, batch: &[Numbered]) -> impl Recipes + use<> {
        let maker = |key| {
            let recipe = batch.iter().find(|recipe| recipe.spec.key == key)?.clone();
            let workshop = self.clone();
            Some(Maker { workshop, recipe })
        };
        (
            singleton::<0, 11, 0, 11, 0>(maker(0)),
            singleton::<1, 12, 0, 11, 0>(maker(1)),
            singleton::<2, 13, 1, 12, 0>(maker(2)),
            factory::<3, 14, 2, 13, 1>(maker(3)),
            factory::<4, 15, 3, 14, 2>(maker(4)),
            singleton::<5, 16, 4, 15, 3>(maker(5)),
            singleton::<6, 17, 5, 16, 4>(maker(6)),
            maker(LOCAL).map(local::<LOCAL, 6, 17, 5>),
            maker(OPTIONS).map(options),
            maker(9).map(managed::<9, Settings>),
            maker(10).map(managed::<10, Service<9>>),
        )
    }

    pub fn landmark(&self, scope: ScopeId) -> impl Recipes + use<> {
        fn at<const S: ScopeId>(workshop: &Workshop, scope: ScopeId) -> impl Recipes + use<S> {
            let recipe = Singleton::<Landmark<S>>::value(Landmark);
            (scope == S).then(|| match workshop.labels.get(S - 1) {
                Some(&label) => recipe.in_scope(label),
                None => recipe,
            })
        }
        macro_rules! each {
            ($($scope:literal)*) => { ($(at::<$scope>(self, scope),)*) };
        }
        each!(1 2 3 4 5 6 7 8 9)
    }
}
