//! Makes scripts whose wiring is valid.

use proptest::{bool::weighted, collection::vec, option, prelude::*, sample::select};

use crate::script::*;

pub fn scripts() -> impl Strategy<Value = Script> {
    let steps = (opening(), vec(step(), 0..40)).prop_map(|(a, b)| [a, b].concat());
    let parts = (vec(spec(), 1..=SERVICES), steps, any::<bool>());
    parts.prop_map(|(drafts, steps, exits)| {
        let mut services = Vec::new();
        for draft in drafts {
            services.push(make_valid(draft, &services));
        }
        Script {
            services,
            steps,
            exits,
        }
    })
}

/// Most steps do little to a service that was never built, so most scripts begin by building all.
fn opening() -> impl Strategy<Value = Vec<Step>> {
    use Step::*;
    let outage = |id| vec![Recover, Break(id), Settle, Recover];
    prop_oneof![
        Just(Vec::new()),
        Just(vec![Recover]),
        (0..2_usize).prop_map(outage),
    ]
}

/// Takes away the modifiers that would not compile, and the needs that could not be met.
fn make_valid(mut spec: Spec, earlier: &[Spec]) -> Spec {
    if spec.is_keyed() {
        (spec.optional, spec.preload, spec.watched) = (false, false, false);
        (spec.retries, spec.wrappers) = (0, Vec::new());
    }
    if spec.is_keyed() || !cfg!(feature = "wait_for_assets") {
        spec.assets = Assets::None;
    }
    spec.needs = within_reach(&spec.needs, spec.home, earlier);
    for wrapper in &mut spec.wrappers {
        if spec.home != Home::Root && wrapper.home != Home::Root {
            wrapper.home = spec.home;
        }
        wrapper.needs = within_reach(&wrapper.needs, wrapper.home, earlier);
    }
    spec
}

fn within_reach(needs: &Needs, home: Home, earlier: &[Spec]) -> Needs {
    let is_visible = |id: &Id| [Home::Root, home].contains(&earlier[*id].home);
    let visible = Vec::from_iter((0..earlier.len()).filter(is_visible));
    let adjust = |need: &Need| {
        let id = visible[need.id.checked_rem(visible.len())?];
        let is_keyed = earlier[id].is_keyed();
        Some(Need {
            id,
            key: if is_keyed { need.key } else { 0 },
            // Most who need an optional service can do without it.
            optional: !is_keyed && (need.optional || earlier[id].optional && need.key == 0),
        })
    };
    let mut argument = needs.argument.as_ref().and_then(adjust);
    // A keyed service can only be looked up.
    let keyed = argument.take_if(|need| earlier[need.id].is_keyed());
    let lookups = needs.lookups.iter().filter_map(adjust).chain(keyed);
    Needs {
        argument,
        lookups: lookups.collect(),
    }
}

fn spec() -> impl Strategy<Value = Spec> {
    use Kind::*;
    let kind = select(&[Lazy, Lazy, Async, Kept, Kept, Kept, Keyed, WhileUsed][..]);
    let retries = prop_oneof![Just(0), 0..=DELAYS.len()];
    let flags = [0.45, 0.3, 0.4, 0.6].map(weighted);
    let wrappers = prop_oneof![Just(Vec::new()), vec(wrapper(), 0..=2)];
    let assets = prop_oneof![
        9 => Just(Assets::None),
        1 => Just(Assets::Present),
        3 => Just(Assets::MayBeMissing),
    ];
    let parts = (kind, home(), needs(), retries, flags, wrappers, assets);
    (parts, order()).prop_map(|(parts, order)| {
        let (kind, home, needs, retries, flags, wrappers, assets) = parts;
        let [optional, preload, async_hook, watched] = flags;
        Spec {
            kind,
            home,
            needs,
            optional,
            retries,
            preload,
            async_hook,
            watched,
            wrappers,
            assets,
            order,
        }
    })
}

fn wrapper() -> impl Strategy<Value = Wrapper> {
    let needs = prop_oneof![2 => Just(Needs::default()), 1 => needs()];
    (home(), needs, weighted(0.3), order()).prop_map(|(home, needs, async_hook, order)| Wrapper {
        home,
        needs,
        async_hook,
        order,
    })
}

fn order() -> impl Strategy<Value = Order> {
    Just(Modifier::ALL).prop_shuffle()
}

fn home() -> impl Strategy<Value = Home> {
    prop_oneof![4 => Just(Home::Root), 1 => Just(Home::Named), 1 => Just(Home::State)]
}

fn needs() -> impl Strategy<Value = Needs> {
    let need = (0..12_usize, 0..KEYS, weighted(0.4));
    let need = need.prop_map(|(id, key, optional)| Need { id, key, optional });
    let parts = (option::weighted(0.8, need.clone()), vec(need, 0..=1));
    parts.prop_map(|(argument, lookups)| Needs { argument, lookups })
}

/// The driver takes an `Id` modulo the number of services.
fn step() -> impl Strategy<Value = Step> {
    let (id, key) = (|| 0..SERVICES, || 0..KEYS);
    prop_oneof![
        8 => Just(Step::Frame),
        2 => (1..3_u64).prop_map(Step::Advance),
        6 => (0..3_usize).prop_map(Step::FinishConstructor),
        3 => (0..3_usize).prop_map(Step::FinishHook),
        2 => id().prop_map(Step::ToggleFailure),
        2 => id().prop_map(Step::Break),
        4 => (id(), key(), home()).prop_map(|(id, key, from)| Step::Read(id, key, from)),
        2 => (id(), key()).prop_map(|(id, key)| Step::Hold(id, key)),
        1 => Just(Step::Release),
        2 => id().prop_map(Step::Put),
        1 => id().prop_map(Step::RemoveResource),
        6 => id().prop_map(Step::Reset),
        2 => (id(), key()).prop_map(|(id, key)| Step::ResetKey(id, key)),
        1 => home().prop_map(Step::ResetScope),
        1 => id().prop_map(Step::ToggleOverride),
        1 => id().prop_map(Step::ToggleRecipe),
        1 => select(&[Home::Named, Home::State][..]).prop_map(Step::ToggleScope),
        2 => Just(Step::Settle),
        2 => Just(Step::Recover),
    ]
}
