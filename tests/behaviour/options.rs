use crate::support::*;

#[test]
fn change_rebuilds_takers_and_is_signalled_once() {
    let (mut app, journal) = (app(), Journal::default());
    let changes = journal.clone();
    app.add_services((Options::<Port>::value(Port(1)), server(&journal)))
        .add_systems(Update, move |port: Res<Options<Port>>| {
            changes.note(format!("{}:{}", port.0, port.is_changed()))
        })
        .update();
    app.read::<Db>();
    app.set_options(Port(2)).update();
    app.update();
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("1:true -Db 2:true 2:false".into(), 2)
    );

    app.world_mut()
        .commands()
        .edit_options(|port: &mut Port| port.0 *= 10);
    app.world_mut().flush();
    assert_eq!(app.read::<Db>().0, 20);
    assert_eq!(app.reset_service::<Options<Port>>().read::<Db>().0, 1);
}

#[test]
fn invalid_change_keeps_the_last_good_value() {
    let (mut app, journal) = (app(), Journal::default());
    let changes = journal.clone();
    app.add_services((
        Options::<Port>::lazy(|| Port(1)).validate(not_zero),
        server(&journal),
    ))
    .add_systems(
        Update,
        (move || changes.note("changed")).run_if(resource_changed::<Options<Port>>),
    )
    .update();
    let _ = (app.read::<Db>(), journal.take());

    app.set_options(Port(0)).update();
    assert_one_says(errors(), &["`Options<Port>`", "port 0"]);
    assert_error!(app.try_set_options(Port(0)), InvalidOptions, "port 0");
    app.edit_options(|port: &mut Port| port.0 = 0).update();
    assert_eq!(
        (errors().len(), app.read::<Db>().0, journal.take()),
        (1, 1, String::new())
    );
}

#[test]
fn invalid_first_value_fails_takers_until_a_good_one() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Options::<Port>::value(Port(0)).validate(not_zero),
        server(&journal),
    ));
    assert_error!(
        app.services().get::<Db>(),
        Failed,
        "`Options<Port>`",
        "port 0",
        "Db"
    );
    assert_error!(
        Options::try_get(app.world().resource::<Options<Port>>()),
        Failed
    );
    assert_eq!(app.set_options(Port(5)).read::<Db>().0, 5);
}

#[test]
fn snapshot_is_made_and_checked_for_each_taker() {
    let (mut app, count) = (app(), AtomicU32::new(3));
    app.add_services((
        Options::<Port>::snapshot(move || Port(count.fetch_sub(1, SeqCst) - 1)).validate(not_zero),
        Factory::<u32>::new(|port: Options<Port>| port.0),
    ));
    let take = || app.services().create_with::<u32, ()>(());
    assert_eq!((take().unwrap(), take().unwrap()), (2, 1));
    assert_error!(take(), Failed, "port 0");
}

#[test]
fn scopes_environments_and_overrides() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services((
        Options::<Port>::value(Port(1)),
        Options::<Port>::value(Port(2)).in_environment("test"),
        Options::<Port>::value(Port(3)).in_scope(Level),
        server(&journal).per_scope(),
    ));
    assert_eq!(app.set_environment("test").read::<Db>().0, 2);
    assert_eq!(
        app.override_services(Options::<Port>::value(Port(4)))
            .read::<Db>()
            .0,
        4
    );
    app.sub_app_mut(Level)
        .world_mut()
        .edit_options(|port: &mut Port| port.0 += 30);
    app.update();
    assert_eq!(
        (
            app.services().scope(Level).unwrap().get::<Db>().unwrap().0,
            app.read::<Db>().0
        ),
        (33, 4)
    );
}

#[test]
fn unregistered_options() {
    let mut app = app();
    app.set_options(Port(1));
    assert_one_says(warnings(), &["`Options<Port>` is not registered"]);
}

fn server(journal: &Journal) -> Recipe<kind::Built<Db>> {
    Singleton::<Db>::lazy(|port: Options<Port>| Db(port.0)).on_dispose(journal.hook("-Db"))
}

fn not_zero(port: &Port) -> Result<(), &'static str> {
    if port.0 == 0 {
        Err("port 0 is reserved")
    } else {
        Ok(())
    }
}

#[derive(Clone)]
struct Port(u32);
