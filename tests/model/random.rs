//! How a random script is drawn.

use proptest::{bool::weighted, collection::vec, option, prelude::*};

use crate::script::*;

pub fn scripts() -> impl Strategy<Value = Script> {
    let scopes: Vec<_> = (1..NAMED).map(scope_spec).collect();
    // Without a root that has most services, nearly every read would be `NotRegistered`.
    let base: Vec<_> = (0..OWNERS)
        .map(|key| option::weighted(0.85, spec(Just(key), Just(ROOT))))
        .collect();
    let flags = [any::<bool>(); 3];
    (scopes, base, vec(step(), 0..60), flags).prop_map(|(scopes, base, steps, flags)| {
        let [exits, uses_world, has_bare_children] = flags;
        let base = Step::Register(base.into_iter().flatten().collect());
        let steps = [base].into_iter().chain(steps);
        Script {
            scopes,
            steps: (steps.filter_map(|step| restricted(step, uses_world, has_bare_children)))
                .collect(),
            exits,
            uses_world,
        }
    })
}

/// A constructor cannot tell which child without recipes it runs in, unless the driver is reading
/// from that child. So in a script with those, nothing that waits is built per scope.
fn restricted(mut step: Step, uses_world: bool, has_bare_children: bool) -> Option<Step> {
    let keep = |spec: &mut Spec| {
        spec.dispose_system &= uses_world;
        spec.per_scope &= !(has_bare_children && spec.waits());
        uses_world || !is_managed(spec.key)
    };
    match &mut step {
        Step::Register(specs) | Step::OpenChild(_, specs) => specs.retain_mut(keep),
        Step::Override(fake) => {
            if has_bare_children && fake.waits() && !is_managed(fake.key) {
                fake.kind = Kind::Lazy;
            }
            keep(fake).then_some(())?;
        }
        Step::OpenBareChild(_) if !has_bare_children => return None,
        _ => {}
    }
    Some(step)
}

fn scope_spec(id: ScopeId) -> impl Strategy<Value = ScopeSpec> {
    let life = prop_oneof![
        4 => Just(Life::Open),
        1 => Just(Life::Closed),
        3 => state().prop_map(Life::ActiveIn),
        1 => state().prop_map(Life::ResetOnExit),
        1 => state().prop_map(Life::ResetOnEnter),
        2 => state().prop_map(Life::ActiveWhileNot),
        8 => Just(if id == SUB_STATE { Life::InSubState } else { Life::InState(id as u8 - 1) }),
    ];
    (0..id, any::<bool>(), life).prop_map(|(parent, shadows, life)| ScopeSpec {
        parent: if life.has_sub_app() { parent } else { ROOT },
        shadows: shadows || !life.has_sub_app(),
        life,
    })
}

fn step() -> impl Strategy<Value = Step> {
    let fake = spec(0..OWNERS, prop_oneof![Just(ROOT), 0..NAMED]).prop_map(|spec| Spec {
        per_scope: false,
        exposed: false,
        default: false,
        preload: false,
        tagged: false,
        until_scope_closes: false,
        init: false,
        ..spec
    });
    let for_child = batch(0..3).prop_map(|specs| {
        let local = |spec| Spec {
            scope: ROOT,
            preload: false,
            until_scope_closes: false,
            ..spec
        };
        let specs = specs.into_iter().filter(|spec| !is_managed(spec.key));
        specs.map(local).collect()
    });
    let verb = prop_oneof![
        5 => key().prop_map(Verb::Reset),
        2 => (0..OWNERS).prop_map(Verb::Remove),
        2 => (0..OWNERS).prop_map(Verb::Lift),
        1 => (0..NAMED).prop_map(Verb::ResetScope),
        2 => (1..NAMED).prop_map(Verb::Open),
        1 => (1..NAMED).prop_map(Verb::Close),
    ];
    let route = prop_oneof![Just(Route::App), Just(Route::Commands)];
    prop_oneof![
        3 => Just(Step::Update),
        4 => Just(Step::Rest),
        14 => (0..SCOPES, key()).prop_map(|(scope, key)| Step::Read(Via::Services(scope), key)),
        8 => key().prop_map(|key| Step::Read(Via::Resource(ROOT), key)),
        3 => (0..NAMED, key()).prop_map(|(world, key)| Step::ReadInFrame(world, key)),
        10 => (verb, route).prop_map(|(verb, route)| Step::Verb(verb, route)),
        7 => batch(1..3).prop_map(Step::Register),
        2 => fake.prop_map(Step::Override),
        3 => (0..OWNERS).prop_map(Step::Put),
        3 => key().prop_map(Step::RemoveResource),
        2 => key().prop_map(Step::Name),
        6 => state().prop_map(Step::SetState),
        3 => (0..SCOPES).prop_map(Step::ReadTag),
        8 => (0..NAMED).prop_map(Step::OpenBareChild),
        4 => (0..SCOPES).prop_map(|scope| Step::Read(Via::Services(scope), LOCAL)),
        6 => (0..4usize).prop_map(Step::Complete),
        3 => (0..SCOPES, for_child).prop_map(|(parent, specs)| Step::OpenChild(parent, specs)),
        2 => (NAMED..SCOPES).prop_map(Step::DropChild),
    ]
}

/// One recipe for a key at most, so that their order within the call does not matter.
fn batch(size: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Spec>> {
    vec(spec(0..OWNERS, 0..NAMED), size).prop_map(|mut specs| {
        specs.sort_by_key(|spec| spec.key);
        specs.dedup_by_key(|spec| spec.key);
        specs
    })
}

fn spec(
    keys: impl Strategy<Value = Key>,
    scopes: impl Strategy<Value = ScopeId>,
) -> impl Strategy<Value = Spec> {
    let kind = prop_oneof![
        2 => Just(Kind::Value),
        7 => Just(Kind::Lazy),
        2 => Just(Kind::System),
        2 => Just(Kind::Async),
    ];
    let arguments = prop_oneof![
        3 => Just(Arguments::None),
        3 => Just(Arguments::Required),
        2 => Just(Arguments::Optional),
        1 => Just(Arguments::Both),
    ];
    let need = (key(), weighted(0.4), weighted(0.4)).prop_map(|(key, optional, declared)| Need {
        key,
        optional,
        declared,
    });
    let flags = [0.25, 0.7, 0.2, 0.25, 0.3, 0.4, 0.2, 0.3, 0.3, 0.25].map(weighted);
    let conducts = (conduct(), conduct());
    let parts = (
        keys,
        scopes,
        kind,
        arguments,
        vec(need, 0..3),
        flags,
        (conducts, Just(Modifier::ALL).prop_shuffle()),
    );
    parts.prop_map(|(key, scope, kind, arguments, look_ups, flags, rest)| {
        let ((constructor, hook), order) = rest;
        let [per_scope, exposed, default, preload, tagged, rest @ ..] = flags;
        let [
            reads_tag,
            until_scope_closes,
            has_hook,
            dispose_system,
            init,
        ] = rest;
        let spec = Spec {
            key,
            scope,
            kind,
            arguments,
            look_ups,
            per_scope,
            exposed,
            default,
            preload,
            tagged,
            reads_tag,
            until_scope_closes,
            has_hook,
            dispose_system,
            init,
            constructor,
            hook,
            order,
        };
        spec.made_valid()
    })
}

fn conduct() -> impl Strategy<Value = Conduct> {
    prop_oneof![
        18 => Just(Conduct::Works),
        1 => Just(Conduct::Errs),
        1 => Just(Conduct::Panics),
    ]
}

fn key() -> impl Strategy<Value = Key> {
    prop_oneof![3 => 0..OWNERS, 1 => OWNERS..OWNERS + LOCAL]
}

fn state() -> impl Strategy<Value = u8> {
    0..STATES
}
